#pragma once

#include <memory>
#include <span>

#include <weft/space.hpp>

namespace weft {

namespace detail {
class Column;
}

/// The sum over the basis functions of a space, each times a coefficient of `dimension()` components.
/// Copying, moving and thread safety are as for Space.
class Spline {
 public:
  /// `coefficients` holds `dimension` finite numbers for each function in turn.
  Spline(Space space, std::span<const double> coefficients, int dimension = 1);
  /// A NURBS. `homogeneous` holds (w c_1, ..., w c_dimension, w) for each function in turn, with w > 0.
  static Spline rational(Space space, std::span<const double> homogeneous, int dimension);
  /// The map (x, y) -> (x, y). Exact on N2S and tensor meshes; on an open mesh that is not N2S it throws
  /// InputError, so make it on the starting mesh and refine the spline.
  static Spline identity(Space space);

  const Space& space() const { return space_; }
  /// Components of a value. A NURBS weight is not counted.
  int dimension() const;
  bool is_rational() const { return rational_; }
  /// In the layout of the constructor or of rational(), valid until this spline is refined or destroyed.
  std::span<const double> coefficients() const;

 private:
  friend struct detail::Access;

  Space space_;
  std::shared_ptr<detail::Column> coefficients_;
  bool rational_ = false;
};

/// What refinement acts on: a Space, or a Spline, whose values it keeps. Pass either; it converts by itself.
class Refinable {
 public:
  Refinable(Space& space) : space_(&space) {}
  Refinable(Spline& spline);

  const Space& space() const { return *space_; }

 private:
  friend struct detail::Access;

  Space* space_;
  Spline* spline_ = nullptr;
};

/// Inserts lines and splits the B-splines until all have minimal support.
///
/// A multiplicity is a target, not an increment, from 1 to degree + 1. Values that match a knot up to rounding,
/// or to the 6 or more digits given, become that knot. The order of the lines does not matter.
void insert_lines(Refinable target, const std::vector<Meshline>& lines);

}  // namespace weft
