#pragma once

#include <weft/approximation.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// For each element, the integral of a |grad e|^2 + c e^2, with e = exact - spline. A negative c counts as 0.
template <int D>
Buffer<double> energy_errors(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping,
                             const BasicField<D>& diffusion, const BasicField<D>& reaction);

}  // namespace weft::detail
