// Axes, sides, intervals and boxes, in two dimensions and in three.
// A helper that knows nothing of the library's insides. Like all of weft::detail, it may change in any release.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <type_traits>
#include <utility>

#include <weft/types.hpp>

/// Instantiates a function template for surfaces and for volumes.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is the name of a template
#define WEFT_IN_BOTH_DIMENSIONS(function)     \
  template decltype(function<2>) function<2>; \
  template decltype(function<3>) function<3>
// NOLINTEND(bugprone-macro-parentheses)

namespace weft::detail {

inline constexpr Id no_id = std::numeric_limits<Id>::max();

/// Large, odd and unrelated, for hashing a number on each axis.
inline constexpr PerAxis<std::uint64_t, 3> axis_hash_factors{0x9E3779B97F4A7C15U, 0xC2B2AE3D27D4EB4FU,
                                                             0x165667B19E3779F9U};

template <class Name, int Count>
constexpr std::array<Name, Count> first_names() {
  std::array<Name, Count> names{};
  for (int i = 0; i < Count; ++i) names[i] = static_cast<Name>(i);
  return names;
}

template <int D>
inline constexpr std::array<Axis, D> axes = first_names<Axis, D>();
template <int D>
inline constexpr std::array<Side, 2 * D> sides = first_names<Side, 2 * D>();

/// In the plane.
constexpr Axis other(Axis axis) { return axis == Axis::x ? Axis::y : Axis::x; }
/// After the last comes x again.
template <int D>
constexpr Axis next_axis(Axis axis) {
  return static_cast<Axis>((static_cast<int>(axis) + 1) % D);
}

template <int D>
constexpr Axis previous_axis(Axis axis) {
  return static_cast<Axis>((static_cast<int>(axis) + D - 1) % D);
}

/// make(axis) for each axis.
template <int D, class Make>
constexpr auto per_axis(const Make& make) -> PerAxis<decltype(make(Axis::x)), D> {
  if constexpr (D == 2) {
    return {make(Axis::x), make(Axis::y)};
  } else {
    return {make(Axis::x), make(Axis::y), make(Axis::z)};
  }
}

/// Whether test(axis) holds for each axis.
template <int D, class Test>
constexpr bool on_all_axes(const Test& test) {
  return test(Axis::x) && test(Axis::y) && (D == 2 || test(Axis::z));
}

/// Of term(axis) over the axes.
template <int D, class Term>
constexpr auto product_over(const Term& term) {
  return D == 2 ? term(Axis::x) * term(Axis::y) : term(Axis::x) * term(Axis::y) * term(Axis::z);
}
template <int D, class Term>
constexpr auto sum_over(const Term& term) {
  return D == 2 ? term(Axis::x) + term(Axis::y) : term(Axis::x) + term(Axis::y) + term(Axis::z);
}

/// The place of entry i in a grid of these counts, x fastest.
template <int D, class Count>
constexpr PerAxis<Count, D> place_in(PerAxis<Count, D> counts, std::type_identity_t<Count> i) {
  PerAxis<Count, D> place;
  for (const Axis axis : axes<D>) {
    place[axis] = i % counts[axis];
    i /= counts[axis];
  }
  return place;
}

/// The same on each axis.
template <int D, class T>
constexpr PerAxis<T, D> on_each_axis(const T& value) {
  return per_axis<D>([&](Axis) { return value; });
}
/// 1 on `axis`, and 0 on the rest.
template <int D>
constexpr PerAxis<int, D> unit_along(Axis axis) {
  return per_axis<D>([&](Axis each) { return each == axis ? 1 : 0; });
}

template <class T, int D>
constexpr T product_of(const PerAxis<T, D>& values) {
  return product_over<D>([&](Axis axis) { return values[axis]; });
}
template <class T, int D>
constexpr T sum_of(const PerAxis<T, D>& values) {
  return sum_over<D>([&](Axis axis) { return values[axis]; });
}
/// The first of equal ones.
template <class T, int D>
constexpr Axis largest_axis(const PerAxis<T, D>& values) {
  Axis best = Axis::x;
  for (const Axis axis : axes<D>) best = values[axis] > values[best] ? axis : best;
  return best;
}
template <class T, int D>
constexpr T largest_of(const PerAxis<T, D>& values) {
  return std::max(std::max(values.x, values.y), values[axes<D>.back()]);
}
template <class T, int D>
constexpr T smallest_of(const PerAxis<T, D>& values) {
  return std::min(std::min(values.x, values.y), values[axes<D>.back()]);
}

/// The distance between neighbours along each axis, in a grid of these counts with x fastest.
template <int D, class Count>
constexpr PerAxis<Count, D> strides_of(PerAxis<Count, D> counts) {
  Count stride = 1;
  for (const Axis axis : axes<D>) stride *= std::exchange(counts[axis], stride);
  return counts;
}

/// Calls visit(place) all over such a grid, in its order.
template <int D, class Count, class Visit>
constexpr void for_each_place(PerAxis<Count, D> counts, const Visit& visit) {
  for (Count k = 0; k < (D == 2 ? 1 : counts[axes<D>.back()]); ++k) {
    for (Count j = 0; j < counts.y; ++j) {
      for (Count i = 0; i < counts.x; ++i)
        visit(per_axis<D>([&](Axis axis) { return axis == Axis::x ? i : axis == Axis::y ? j : k; }));
    }
  }
}

/// What a box has on the other axes.
template <int D>
using Across = decltype(BasicMeshline<D>::along);
constexpr Interval across(const Box& box, Axis axis) { return box[other(axis)]; }
constexpr Box across(const BoxIn<3>& box, Axis axis) {
  return {axis == Axis::x ? box.y : box.x, axis == Axis::z ? box.y : box.z};
}

/// `first` on `axis` and `second` on the rest.
template <class T>
constexpr PerAxis<T> oriented(Axis axis, const T& first, const T& second) {
  return axis == Axis::x ? PerAxis<T>{first, second} : PerAxis<T>{second, first};
}
constexpr BoxIn<3> oriented(Axis axis, Interval first, const Box& second) {
  return {axis == Axis::x ? first : second.x,
          axis == Axis::x   ? second.x
          : axis == Axis::y ? first
                            : second.y,
          axis == Axis::z ? first : second.y};
}

/// The coordinate that is constant on a side.
constexpr Axis axis_of(Side side) { return static_cast<Axis>(static_cast<int>(side) / 2); }
constexpr Side side_of(Axis axis, bool upper) {
  return static_cast<Side>(2 * static_cast<int>(axis) + (upper ? 1 : 0));
}
constexpr bool is_upper(Side side) { return static_cast<int>(side) % 2 == 1; }
template <int D>
constexpr double position_of(Side side, const BoxIn<D>& box) {
  return is_upper(side) ? box[axis_of(side)].hi : box[axis_of(side)].lo;
}

template <int D>
constexpr BoxIn<D> edge_of(Side side, BoxIn<D> box) {
  const double at = position_of(side, box);
  box[axis_of(side)] = {at, at};
  return box;
}

template <int D>
constexpr BoxIn<D> box_of(const BasicMeshline<D>& line) {
  return oriented(line.axis, Interval{line.at, line.at}, line.along);
}

template <int D = 2>
constexpr BoxIn<D> box_at(PointIn<D> point) {
  return per_axis<D>([&](Axis axis) { return Interval{point[axis], point[axis]}; });
}
template <int D>
constexpr PointIn<D> centre(const BoxIn<D>& box) {
  return per_axis<D>([&](Axis axis) { return box[axis].middle(); });
}
template <int D>
constexpr PointIn<D> lengths_of(const BoxIn<D>& box) {
  return per_axis<D>([&](Axis axis) { return box[axis].length(); });
}
/// Or volume.
template <int D>
constexpr double area(const BoxIn<D>& box) {
  return product_over<D>([&](Axis axis) { return box[axis].length(); });
}

constexpr bool strictly_inside(double value, Interval range) { return range.lo < value && value < range.hi; }
constexpr bool covers(Interval outer, Interval inner) { return outer.lo <= inner.lo && inner.hi <= outer.hi; }
template <int D>
constexpr bool covers(const BoxIn<D>& outer, const BoxIn<D>& inner) {
  return on_all_axes<D>([&](Axis axis) { return covers(outer[axis], inner[axis]); });
}
/// The interiors meet.
constexpr bool overlap(Interval a, Interval b) { return a.lo < b.hi && b.lo < a.hi; }
template <int D>
constexpr bool overlap(const BoxIn<D>& a, const BoxIn<D>& b) {
  return on_all_axes<D>([&](Axis axis) { return overlap(a[axis], b[axis]); });
}
/// The closed sets meet.
constexpr bool touch(Interval a, Interval b) { return a.lo <= b.hi && b.lo <= a.hi; }
template <int D>
constexpr bool touch(const BoxIn<D>& a, const BoxIn<D>& b) {
  return on_all_axes<D>([&](Axis axis) { return touch(a[axis], b[axis]); });
}
/// Their hull is their union.
constexpr bool can_join(Interval a, Interval b) { return touch(a, b); }
constexpr bool can_join(const Box& a, const Box& b) {
  return (a.x == b.x && touch(a.y, b.y)) || (a.y == b.y && touch(a.x, b.x)) || covers(a, b) || covers(b, a);
}

constexpr Interval hull(Interval a, Interval b) { return {std::min(a.lo, b.lo), std::max(a.hi, b.hi)}; }
template <int D>
constexpr BoxIn<D> hull(const BoxIn<D>& a, const BoxIn<D>& b) {
  return per_axis<D>([&](Axis axis) { return hull(a[axis], b[axis]); });
}
constexpr Interval common(Interval a, Interval b) { return {std::max(a.lo, b.lo), std::min(a.hi, b.hi)}; }
template <int D>
constexpr BoxIn<D> common(const BoxIn<D>& a, const BoxIn<D>& b) {
  return per_axis<D>([&](Axis axis) { return common(a[axis], b[axis]); });
}

/// The neutral element of hull().
inline constexpr Interval empty_interval{std::numeric_limits<double>::infinity(),
                                         -std::numeric_limits<double>::infinity()};
inline constexpr Box empty_box{empty_interval, empty_interval};

/// Half-open membership, closed at the upper edges of the domain.
template <int D>
constexpr bool holds(const BoxIn<D>& box, PointIn<D> point, const BoxIn<D>& domain) {
  return on_all_axes<D>([&](Axis axis) {
    return box[axis].lo <= point[axis] && (point[axis] < box[axis].hi || box[axis].hi == domain[axis].hi);
  });
}

/// The point at `fraction` of the way; exact at both ends.
constexpr double interpolate(Interval range, double fraction) {
  return fraction == 1 ? range.hi : range.lo + fraction * range.length();
}

/// Part number i, x fastest, of a box that is cut into equal ones.
template <int D>
constexpr BoxIn<D> part_of(const BoxIn<D>& box, PerAxis<std::size_t, D> counts, std::size_t i) {
  const PerAxis<std::size_t, D> place = place_in(counts, i);
  return per_axis<D>([&](Axis axis) {
    const auto end = [&](std::size_t k) {
      return interpolate(box[axis], static_cast<double>(k) / static_cast<double>(counts[axis]));
    };
    return Interval{end(place[axis]), end(place[axis] + 1)};
  });
}

}  // namespace weft::detail
