// The test problems of Patrizi, Manni, Pelosi and Speleers, "Adaptive refinement with locally linearly independent
// LR B-splines: theory and applications". The command, the tests and the benchmarks share them.
#pragma once

#include <weft/approximation.hpp>
#include <weft/marking.hpp>
#include <weft/poisson.hpp>

namespace weft::detail::paper {

inline constexpr Box peaks_domain{{-1, 1}, {-1, 1}};
Field peaks();
std::vector<Region> peak_points();

/// On the unit square, with a steep layer along layer_curve(). The cube has a gentler one, on a sphere.
template <int D = 2>
BasicPoissonProblem<D> layer_problem();
template <int D = 2>
BasicExact<D> layer_solution();
template <int D = 2>
BasicRegion<D> layer_curve();

/// 16 functions of degree 2 with one relation, on a mesh that is not open.
Space dependent_quadratic();
/// 400 functions of degree 4 with two relations, from two structured steps.
Space dependent_quartic();

}  // namespace weft::detail::paper
