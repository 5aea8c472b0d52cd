#pragma once

#include <weft/approximation.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// The factors of the squared gradient and of the square in the energy.
template <int D>
struct NormWeights {
  BasicField<D> diffusion = 1.0;
  BasicField<D> reaction = 0.0;
};

struct AllNorms {
  ErrorNorms plain;
  double energy;
};

/// As error_norms(), with the energy error from the same samples.
template <int D>
AllNorms all_error_norms(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                         const std::optional<BasicSpline<D>>& geometry, const NormWeights<D>& weights);

/// For each element, the integral of a |grad e|^2 + c e^2, with e = exact - spline. A negative c counts as 0.
template <int D>
Buffer<double> energy_errors(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping,
                             const BasicField<D>& diffusion, const BasicField<D>& reaction);

}  // namespace weft::detail
