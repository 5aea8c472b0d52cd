#pragma once

#include <cstdint>

namespace weft {

/// The number of a function or of an element, from 0. Refinement renumbers both.
using Id = std::uint32_t;

enum class Axis : std::uint8_t { x, y };

/// The sides of the parameter domain: smallest x, largest x, smallest y, largest y.
enum class Side : std::uint8_t { left, right, bottom, top };

template <class T>
struct PerAxis {
  T x{};
  T y{};

  constexpr T& operator[](Axis axis) { return axis == Axis::x ? x : y; }
  constexpr const T& operator[](Axis axis) const { return axis == Axis::x ? x : y; }
  bool operator==(const PerAxis&) const = default;
};

struct Interval {
  double lo = 0;
  double hi = 0;

  constexpr double length() const { return hi - lo; }
  constexpr double middle() const { return (lo + hi) / 2; }
  bool operator==(const Interval&) const = default;
};

using Degree = PerAxis<int>;
using Point = PerAxis<double>;
using Box = PerAxis<Interval>;

/// With `axis == Axis::x`, the line x = at for y in `along`; with Axis::y, the line y = at for x in `along`.
struct Meshline {
  Axis axis = Axis::x;
  double at = 0;
  Interval along;
  int multiplicity = 1;

  bool operator==(const Meshline&) const = default;
};

/// A height z measured at (x, y).
struct DataPoint {
  double x = 0;
  double y = 0;
  double z = 0;

  bool operator==(const DataPoint&) const = default;
};

}  // namespace weft
