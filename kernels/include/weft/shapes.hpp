// A few exact NURBS domains, so that a first model needs no other program. Each is a list of patches for a Domain.
// Sizes that make no such shape throw InputError. Angles are in degrees.
#pragma once

#include <weft/multipatch.hpp>

namespace weft::shapes {

using multipatch::Splines;

/// With the sides bottom, right, top and left, from the first corner on. It must be convex.
Splines<2> quadrilateral(const std::array<Point, 4>& corners);
/// A square in the middle, and four patches around it, whose right sides are the rim.
Splines<2> disc(double radius);
/// About the origin, from the x axis anticlockwise, between two ellipses with these half axes. Its sides are left on
/// the inside, right on the outside, bottom at the start and top at the end.
Splines<2> annulus(Point inner, Point outer, double angle = 360);
/// From the origin to `size`. Patches 0 to 3 lie to the right of the hole, above it, to its left and below it; their
/// left sides are the hole, and their right sides the plate's edges. Where the plate is long, patches follow them.
Splines<2> plate_with_hole(Point size, double radius, Point centre);
/// Three unit squares: (-1, 1)^2 without its lower right quarter.
Splines<2> l_shape();
/// About the origin. Its sides are left on the inside, which collapses for a ball, and right on the outside.
Splines<3> shell(double inner_radius, double outer_radius);

/// Planar patches, along z from 0. Their sides keep their names; back is at 0 and front at the height.
Splines<3> extruded(const Splines<2>& patches, double height);
/// The same about the y axis, from the plane z = 0 towards positive z.
Splines<3> revolved(const Splines<2>& patches, double angle);
/// Scaled about the origin, and then moved.
template <int D>
Splines<D> placed(const Splines<D>& patches, const volume::Point& scale, const volume::Point& shift);

}  // namespace weft::shapes
