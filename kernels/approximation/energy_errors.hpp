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

/// A spline and what it should be, on one patch.
template <int D>
struct Comparison {
  BasicSpline<D> spline;
  BasicExact<D> exact;
  std::shared_ptr<const Mapping<D>> mapping;
  NormWeights<D> weights = {};
};

/// As error_norms(), over all patches, with the energy error from the same samples.
template <int D>
AllNorms all_error_norms(const std::vector<Comparison<D>>& patches);
/// As grid_error(), with such a grid on each patch.
template <int D>
GridError error_on_grids(const std::vector<Comparison<D>>& patches, std::size_t points);

/// For each element, the integral of a |grad e|^2 + c e^2, with e = exact - spline. A negative c counts as 0.
template <int D>
Buffer<double> energy_errors(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping,
                             const BasicField<D>& diffusion, const BasicField<D>& reaction);

}  // namespace weft::detail
