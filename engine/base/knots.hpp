// The knots of one tensor-product B-spline.
#pragma once

#include <array>
#include <span>

#include <weft/detail/boxes.hpp>
#include <weft/limits.hpp>

namespace weft::detail {

template <int D>
using Knots = PerAxis<std::span<const double>, D>;

/// The knots of an element are its ends.
enum class Things : std::uint8_t { functions, elements };

/// Room for those of one axis.
using KnotArray = std::array<double, limits::degree + 2>;

template <int D>
BoxIn<D> support_of(const Knots<D>& knots) {
  return per_axis<D>([&](Axis axis) { return Interval{knots[axis].front(), knots[axis].back()}; });
}

inline int multiplicity_of(double value, std::span<const double> knots) {
  int count = 0;
  for (const double knot : knots) count += static_cast<int>(knot == value);
  return count;
}

/// The coefficient of the B-spline on `fine` in the one on `coarse`, where the knots of `fine` are successive ones of
/// a refinement of those of `coarse`. This is the Oslo algorithm, which takes only convex combinations.
inline double share_of(std::span<const double> fine, std::span<const double> coarse) {
  const std::size_t order = coarse.size() - 1;
  KnotArray shares;
  for (std::size_t j = 0; j < order; ++j) shares[j] = coarse[j] <= fine[0] && fine[0] < coarse[j + 1] ? 1 : 0;
  for (std::size_t k = 1; k < order; ++k) {
    for (std::size_t j = 0; j + k < order; ++j) {
      const double rising = shares[j] == 0 ? 0 : shares[j] * (fine[k] - coarse[j]) / (coarse[j + k] - coarse[j]);
      const double end = coarse[j + k + 1];
      shares[j] = rising + (shares[j + 1] == 0 ? 0 : shares[j + 1] * (end - fine[k]) / (end - coarse[j + 1]));
    }
  }
  return shares[0];
}

}  // namespace weft::detail
