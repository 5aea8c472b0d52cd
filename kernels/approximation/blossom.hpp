#pragma once

#include <array>
#include <span>

#include <weft/limits.hpp>

namespace weft::detail {

using PerOrder = std::array<double, limits::degree + 1>;

/// The coefficient of the B-spline on `knots` in ((x - origin) / unit)^k, for each k up to the degree: the blossom
/// at the interior knots. On an N2S mesh it does not depend on the other functions.
inline PerOrder monomial_coefficients(std::span<const double> knots, double origin, double unit) {
  const std::size_t degree = knots.size() - 2;
  PerOrder means;
  means[0] = 1;
  for (std::size_t n = 1; n <= degree; ++n) {
    const double knot = (knots[n] - origin) / unit;
    const double share = 1 / static_cast<double>(n);
    means[n] = knot * means[n - 1];
    for (std::size_t k = n - 1; k >= 1; --k)
      means[k] += static_cast<double>(k) * share * (knot * means[k - 1] - means[k]);
  }
  return means;
}

}  // namespace weft::detail
