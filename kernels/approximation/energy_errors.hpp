#pragma once

#include <weft/approximation.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// For each element, the integral of a |grad e|^2 + c e^2, with e = exact - spline. A negative c counts as 0.
Buffer<double> energy_errors(const Spline& spline, const Exact& exact, const Mapping* mapping, const Field& diffusion,
                             const Field& reaction);

}  // namespace weft::detail
