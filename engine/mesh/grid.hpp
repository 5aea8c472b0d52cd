#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include <weft/detail/boxes.hpp>

namespace weft::detail {

/// Both ends belong to it.
struct GridInterval {
  std::int64_t lo;
  std::int64_t hi;
};
template <int D>
using GridBox = PerAxis<GridInterval, D>;

/// Integer coordinates for the spatial hash. Scaling by a power of two and rounding outward are exact, so
/// whatever meets or nests in doubles also does on the grid.
template <int D>
class Grid {
 public:
  Grid() = default;
  explicit Grid(const BoxIn<D>& domain) {
    for (const Axis axis : axes<D>) {
      const Interval range = domain[axis];
      Scale& scale = scales_[axis];
      scale.factor = std::ldexp(1.0, 60 - std::ilogb(std::max(std::abs(range.lo), std::abs(range.hi))));
      scale.offset = floor(range.lo * scale.factor);
      scale.last = below(range.hi * scale.factor) - scale.offset;
    }
  }

  std::int64_t last(Axis axis) const { return scales_[axis].last; }

  /// For an interval of the domain with its ends, or a point.
  GridInterval closed(Axis axis, Interval range) const {
    const Scale& scale = scales_[axis];
    return {std::min(floor(range.lo * scale.factor) - scale.offset, scale.last),
            std::min(floor(range.hi * scale.factor) - scale.offset, scale.last)};
  }
  /// Without the upper end, so that neighbours do not meet.
  GridInterval half_open(Axis axis, Interval range) const {
    const Scale& scale = scales_[axis];
    return {floor(range.lo * scale.factor) - scale.offset, below(range.hi * scale.factor) - scale.offset};
  }
  GridBox<D> closed(const BoxIn<D>& box) const {
    return per_axis<D>([&](Axis axis) { return closed(axis, box[axis]); });
  }
  GridBox<D> half_open(const BoxIn<D>& box) const {
    return per_axis<D>([&](Axis axis) { return half_open(axis, box[axis]); });
  }

  /// Meets every half-open box whose closure meets `box`.
  GridBox<D> touching(const BoxIn<D>& box) const {
    GridBox<D> wider = closed(box);
    for (const Axis axis : axes<D>) wider[axis].lo = std::max<std::int64_t>(wider[axis].lo - 1, 0);
    return wider;
  }

 private:
  struct Scale {
    double factor = 1;
    std::int64_t offset = 0;
    std::int64_t last = 0;
  };

  static std::int64_t floor(double value) {
    const auto whole = static_cast<std::int64_t>(value);
    return whole - static_cast<std::int64_t>(static_cast<double>(whole) > value);
  }
  /// The largest integer less than `value`.
  static std::int64_t below(double value) {
    const auto whole = static_cast<std::int64_t>(value);
    return whole - static_cast<std::int64_t>(static_cast<double>(whole) >= value);
  }

  PerAxis<Scale, D> scales_;
};

}  // namespace weft::detail
