// Points as vectors.
// A helper that knows nothing of the library's insides. Like all of weft::detail, it may change in any release.
#pragma once

#include <cmath>

#include <weft/detail/boxes.hpp>

namespace weft::detail {

template <int D>
constexpr double inner(const PointIn<D>& a, const PointIn<D>& b) {
  return sum_over<D>([&](Axis axis) { return a[axis] * b[axis]; });
}
template <int D>
double norm(const PointIn<D>& vector) {
  return std::sqrt(inner(vector, vector));
}
/// From consecutive numbers.
template <int D>
constexpr PointIn<D> point_from(const double* values) {
  return per_axis<D>([&](Axis axis) { return values[static_cast<int>(axis)]; });
}

/// The derivative of a map along each parameter.
template <int D>
using Tangents = PerAxis<PointIn<D>, D>;

/// From a map's value and first derivatives.
template <int D>
Tangents<D> tangents_from(const double* values, std::size_t dimension) {
  return per_axis<D>(
      [&](Axis axis) { return point_from<D>(values + (1 + static_cast<std::size_t>(axis)) * dimension); });
}

/// Normal to all the other tangents, and as long as the area that they span.
template <int D>
constexpr PointIn<D> normal_of(const Tangents<D>& tangents, Axis axis) {
  const PointIn<D>& a = tangents[next_axis<D>(axis)];
  if constexpr (D == 2) {
    return axis == Axis::x ? Point{a.y, -a.x} : Point{-a.y, a.x};
  } else {
    const PointIn<D>& b = tangents[previous_axis<D>(axis)];
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  }
}

template <int D>
constexpr double determinant_of(const Tangents<D>& tangents) {
  return inner(tangents.x, normal_of(tangents, Axis::x));
}

inline double distance(const volume::Point& a, const volume::Point& b) {
  return norm(per_axis<3>([&](Axis axis) { return a[axis] - b[axis]; }));
}

/// From the components of a map, of which there may be only two.
constexpr volume::Point spatial_point(const double* values, std::size_t dimension) {
  return {values[0], values[1], dimension > 2 ? values[2] : 0};
}

/// Those of a surface get its unit normal as a third, so that formulas for volumes serve both.
template <int D>
Tangents<3> completed(const PerAxis<volume::Point, D>& tangents) {
  if constexpr (D == 3) {
    return tangents;
  } else {
    const volume::Point normal = normal_of(Tangents<3>{tangents.x, tangents.y, {}}, Axis::z);
    const double length = norm(normal);
    return {tangents.x, tangents.y, per_axis<3>([&](Axis axis) { return length > 0 ? normal[axis] / length : 0; })};
  }
}

/// The unit vector that leaves a side at a right angle, along the surface if this is one. Zero where the map is
/// singular.
template <int D>
volume::Point outward_normal(const PerAxis<volume::Point, D>& tangents, Side side) {
  const volume::Point across = normal_of(completed(tangents), axis_of(side));
  const double length = std::copysign(norm(across), inner(across, tangents[axis_of(side)]));
  return per_axis<3>([&](Axis axis) { return length == 0 ? 0 : (is_upper(side) ? 1 : -1) * across[axis] / length; });
}

}  // namespace weft::detail
