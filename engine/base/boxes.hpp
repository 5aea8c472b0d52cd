#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include <weft/types.hpp>

namespace weft::detail {

inline constexpr Id no_id = std::numeric_limits<Id>::max();
inline constexpr std::array<Axis, 2> axes{Axis::x, Axis::y};
inline constexpr std::array<Side, 4> sides{Side::left, Side::right, Side::bottom, Side::top};

constexpr Axis other(Axis axis) { return axis == Axis::x ? Axis::y : Axis::x; }

/// The coordinate that is constant on a side.
constexpr Axis axis_of(Side side) { return side == Side::left || side == Side::right ? Axis::x : Axis::y; }
constexpr bool is_upper(Side side) { return side == Side::right || side == Side::top; }
constexpr double position_of(Side side, const Box& box) {
  return is_upper(side) ? box[axis_of(side)].hi : box[axis_of(side)].lo;
}

/// `first` on `axis` and `second` on the other one.
template <class T>
constexpr PerAxis<T> oriented(Axis axis, const T& first, const T& second) {
  return axis == Axis::x ? PerAxis<T>{first, second} : PerAxis<T>{second, first};
}

constexpr Box edge_of(Side side, const Box& box) {
  const double at = position_of(side, box);
  return oriented(axis_of(side), Interval{at, at}, box[other(axis_of(side))]);
}

constexpr Box box_at(Point point) { return {{point.x, point.x}, {point.y, point.y}}; }
constexpr Point centre(const Box& box) { return {box.x.middle(), box.y.middle()}; }
constexpr double area(const Box& box) { return box.x.length() * box.y.length(); }

constexpr bool strictly_inside(double value, Interval range) { return range.lo < value && value < range.hi; }
constexpr bool covers(Interval outer, Interval inner) { return outer.lo <= inner.lo && inner.hi <= outer.hi; }
constexpr bool covers(const Box& outer, const Box& inner) {
  return covers(outer.x, inner.x) && covers(outer.y, inner.y);
}
/// The interiors meet.
constexpr bool overlap(Interval a, Interval b) { return a.lo < b.hi && b.lo < a.hi; }
constexpr bool overlap(const Box& a, const Box& b) { return overlap(a.x, b.x) && overlap(a.y, b.y); }
/// The closed sets meet.
constexpr bool touch(Interval a, Interval b) { return a.lo <= b.hi && b.lo <= a.hi; }
constexpr bool touch(const Box& a, const Box& b) { return touch(a.x, b.x) && touch(a.y, b.y); }

constexpr Interval hull(Interval a, Interval b) { return {std::min(a.lo, b.lo), std::max(a.hi, b.hi)}; }
constexpr Box hull(const Box& a, const Box& b) { return {hull(a.x, b.x), hull(a.y, b.y)}; }
constexpr Interval common(Interval a, Interval b) { return {std::max(a.lo, b.lo), std::min(a.hi, b.hi)}; }

/// The neutral element of hull().
inline constexpr Interval empty_interval{std::numeric_limits<double>::infinity(),
                                         -std::numeric_limits<double>::infinity()};
inline constexpr Box empty_box{empty_interval, empty_interval};

/// Half-open membership, closed at the upper edges of the domain.
constexpr bool holds(const Box& box, Point point, const Box& domain) {
  return box.x.lo <= point.x && (point.x < box.x.hi || box.x.hi == domain.x.hi) && box.y.lo <= point.y &&
         (point.y < box.y.hi || box.y.hi == domain.y.hi);
}

/// The point at `fraction` of the way; exact at both ends.
constexpr double interpolate(Interval range, double fraction) {
  return fraction == 1 ? range.hi : range.lo + fraction * range.length();
}

/// Part number i, x fastest, of a box that is cut into equal ones.
constexpr Box part_of(const Box& box, PerAxis<std::size_t> counts, std::size_t i) {
  const auto part = [](Interval range, std::size_t place, std::size_t count) {
    const auto end = [&](std::size_t k) {
      return interpolate(range, static_cast<double>(k) / static_cast<double>(count));
    };
    return Interval{end(place), end(place + 1)};
  };
  return {part(box.x, i % counts.x, counts.x), part(box.y, i / counts.x, counts.y)};
}

}  // namespace weft::detail
