#pragma once

#include <weft/fitting.hpp>

#include "kernels/fitting/cloud.hpp"

namespace weft::detail {

/// Also flags the elements that miss the mean height of a site, and keeps the residuals if there is room for them.
FitQuality measure_fit(const Spline& spline, const Cloud& cloud, double tolerance, std::span<std::uint8_t> misses,
                       std::span<double> residuals);

}  // namespace weft::detail
