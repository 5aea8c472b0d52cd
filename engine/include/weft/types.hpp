#pragma once

#include <cstdint>
#include <type_traits>

namespace weft {

/// The number of a function or of an element, from 0. Refinement renumbers both.
using Id = std::uint32_t;

// D is the number of parameters: 2 for a surface and 3 for a volume. The plain names are those for surfaces, and
// namespace weft::volume has the same names for volumes.

enum class Axis : std::uint8_t { x, y, z };

/// The sides of the parameter domain: smallest and largest x, then y, then z.
enum class Side : std::uint8_t { left, right, bottom, top, back, front };

template <class T, int D = 2>
struct PerAxis {
  T x{};
  T y{};

  constexpr T& operator[](Axis axis) { return axis == Axis::x ? x : y; }
  constexpr const T& operator[](Axis axis) const { return axis == Axis::x ? x : y; }
  bool operator==(const PerAxis&) const = default;
};

template <class T>
struct PerAxis<T, 3> {
  T x{};
  T y{};
  T z{};

  constexpr T& operator[](Axis axis) { return axis == Axis::x ? x : axis == Axis::y ? y : z; }
  constexpr const T& operator[](Axis axis) const { return axis == Axis::x ? x : axis == Axis::y ? y : z; }
  bool operator==(const PerAxis&) const = default;
};

struct Interval {
  double lo = 0;
  double hi = 0;

  constexpr double length() const { return hi - lo; }
  constexpr double middle() const { return (lo + hi) / 2; }
  bool operator==(const Interval&) const = default;
};

template <int D>
using DegreeIn = PerAxis<int, D>;
template <int D>
using PointIn = PerAxis<double, D>;
template <int D>
using BoxIn = PerAxis<Interval, D>;

using Degree = DegreeIn<2>;
using Point = PointIn<2>;
using Box = BoxIn<2>;

/// The piece of the line or plane `axis` = `at` on which the other coordinates lie in `along`. In a volume that is a
/// rectangle, and `along` has its two ranges in the order x, y, z.
template <int D>
struct BasicMeshline {
  Axis axis = Axis::x;
  double at = 0;
  std::conditional_t<D == 2, Interval, Box> along;
  int multiplicity = 1;

  bool operator==(const BasicMeshline&) const = default;
};

using Meshline = BasicMeshline<2>;
struct SurfaceBase {};

namespace volume {
using Degree = DegreeIn<3>;
using Point = PointIn<3>;
using Box = BoxIn<3>;
using Meshline = BasicMeshline<3>;
struct VolumeBase {};
}  // namespace volume

namespace detail {
/// A base class, through which a call such as refine(space, ...) finds the functions for volumes by its arguments.
template <int D>
using ObjectIn = std::conditional_t<D == 2, SurfaceBase, volume::VolumeBase>;
}  // namespace detail

/// A height z measured at (x, y).
struct DataPoint {
  double x = 0;
  double y = 0;
  double z = 0;

  bool operator==(const DataPoint&) const = default;
};

}  // namespace weft
