#pragma once

#include <weft/poisson.hpp>

namespace weft::detail {

/// A program may read the coefficients that a released function gives it, so those have no weights unless it asks.
inline SolveOptions as_released(SolveOptions options) {
  options.rational = options.rational.value_or(false);
  return options;
}

template <int D>
void require_one_component(const BasicSpline<D>& spline) {
  if (spline.dimension() != 1) throw InputError("this needs a spline of one component");
}

}  // namespace weft::detail
