// A separable form that is close to the definite part of any form of second order, for the cycle without a matrix.
//
// The factors are sampled on a grid, in the patch's parameters. Each diagonal one is replaced by the product of its
// means along the axes, and the others by their mean correlation, which keeps the form definite. That is exact for
// constant factors on any affine map, and for many on a ring or a pipe.
#pragma once

#include "kernels/operators/discrete_form.hpp"
#include "kernels/operators/separable_form.hpp"

namespace weft::detail {

template <int D>
struct SeparableFit {
  SeparableForm<D> form;
  /// The largest ratio of the two forms' energies at a sample, over the least.
  double mismatch = 1;
};

template <int D>
SeparableFit<D> separable_fit(const DiscreteForm<D>& form, std::size_t patch);

}  // namespace weft::detail
