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
template <int D>
class BasicSpline : detail::ObjectIn<D> {
 public:
  /// `coefficients` holds `dimension` finite numbers for each function in turn.
  BasicSpline(BasicSpace<D> space, std::span<const double> coefficients, int dimension = 1);
  /// A NURBS. `homogeneous` holds (w c_1, ..., w c_dimension, w) for each function in turn, with w > 0.
  static BasicSpline rational(BasicSpace<D> space, std::span<const double> homogeneous, int dimension);
  /// The map of each point to itself. Exact on N2S and tensor meshes; on an open mesh that is not N2S it throws
  /// InputError, so make it on the starting mesh and refine the spline.
  static BasicSpline identity(BasicSpace<D> space);

  const BasicSpace<D>& space() const { return space_; }
  /// Components of a value. A NURBS weight is not counted.
  int dimension() const;
  bool is_rational() const { return rational_; }
  /// In the layout of the constructor or of rational(), valid until this spline is refined or destroyed.
  std::span<const double> coefficients() const;

 private:
  friend struct detail::Access;

  BasicSpace<D> space_;
  std::shared_ptr<detail::Column> coefficients_;
  bool rational_ = false;
};

/// What refinement acts on: a Space, or a Spline, whose values it keeps. Pass either; it converts by itself.
template <int D>
class BasicRefinable : detail::ObjectIn<D> {
 public:
  BasicRefinable(BasicSpace<D>& space) : space_(&space) {}
  BasicRefinable(BasicSpline<D>& spline);

  const BasicSpace<D>& space() const { return *space_; }

 private:
  friend struct detail::Access;

  BasicSpace<D>* space_;
  BasicSpline<D>* spline_ = nullptr;
};

using Spline = BasicSpline<2>;
using Refinable = BasicRefinable<2>;

/// Inserts lines and splits the B-splines until all have minimal support.
///
/// A multiplicity is a target, not an increment, from 1 to degree + 1. Values that match a knot up to rounding,
/// or to the 6 or more digits given, become that knot. The order of the lines does not matter.
void insert_lines(Refinable target, const std::vector<Meshline>& lines);

namespace volume {
using Spline = BasicSpline<3>;
using Refinable = BasicRefinable<3>;
void insert_lines(Refinable target, const std::vector<Meshline>& lines);
}  // namespace volume

}  // namespace weft
