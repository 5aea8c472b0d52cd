#pragma once

#include <weft/marking.hpp>

#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

enum class ShapeKind : std::uint8_t { everywhere, diagonal, point, circle, box, curve };

/// What a Region holds.
template <int D>
struct Shape {
  ShapeKind kind;
  BoxIn<D> bounds{};
  PointIn<D> centre{};
  double radius = 0;
  BasicField<D> level{};

  static const Shape& of(const BasicRegion<D>& region) { return *region.shape_; }

  bool circle_meets(const BoxIn<D>& box) const {
    double nearest = 0;
    double farthest = 0;
    for (const Axis axis : axes<D>) {
      const double below = box[axis].lo - centre[axis];
      const double above = centre[axis] - box[axis].hi;
      const double gap = std::max({below, above, 0.0});
      nearest += gap * gap;
      farthest += std::max(below * below, above * above);
    }
    return nearest <= radius * radius && radius * radius <= farthest;
  }

  /// False only if a circle, a box or the diagonal meets nothing within the box.
  bool may_meet(const BoxIn<D>& box) const {
    if (kind == ShapeKind::circle) return circle_meets(box);
    if (kind == ShapeKind::box) return touch(bounds, box);
    return kind != ShapeKind::diagonal || on_all_axes<D>([&](Axis axis) { return touch(box.x, box[axis]); });
  }

  /// Of a few points that lie close together.
  bool meets_hull_of(const std::vector<PointIn<D>>& points) const {
    if (kind == ShapeKind::curve) {
      const std::vector<double> values = values_at(level, "the marking curve's function", points);
      const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
      return *lowest <= 0 && 0 <= *highest;
    }
    BoxIn<D> box = on_each_axis<D>(empty_interval);
    for (const PointIn<D>& point : points) box = hull(box, box_at(point));
    return may_meet(box);
  }
};

}  // namespace weft::detail
