// Domains of several patches, and single ones that meet themselves.
#pragma once

#include <weft/multipatch.hpp>

#include "tests/support/spaces.hpp"

namespace weft::test {

/// The image of a box, with its parameters in a random order and direction, on random ranges, and with a random knot.
template <int D>
BasicSpline<D> turned_box(Random& random, const BoxIn<D>& box);
/// Of the unit square or cube, as such patches in a random order.
template <int D>
multipatch::Splines<D> cut_box(Random& random, PerAxis<std::size_t, D> counts);

Spline rectangle(const Box& box);
/// A NURBS with the radius along x, and a quarter of the angle for each unit of y.
Spline ring_sector(double inner_radius, double outer_radius, int quarters);
/// A surface from z = 0 to 1.
volume::Spline extruded(const Spline& surface);
/// One patch with a seam and two poles.
Spline unit_sphere();

}  // namespace weft::test
