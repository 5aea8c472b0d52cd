#include "tools/paper/problems.hpp"

#include <cmath>
#include <numbers>
#include <tuple>

#include <weft/detail/vectors.hpp>
#include <weft/refinement.hpp>

#include "tools/paper/layer_simd.hpp"

namespace weft::detail::paper {
namespace {

template <int D>
constexpr PointIn<D> layer_centre = per_axis<D>([](Axis axis) { return axis == Axis::x ? 1.25 : -0.25; });
constexpr double layer_radius = std::numbers::pi / 3;
template <int D>
constexpr double steepness = D == 2 ? 100 : 60;

double length(double x, double y) { return std::sqrt(x * x + y * y); }

template <int D>
BasicField<D> layer_part(int part) {
  return [part](std::convertible_to<std::span<const double>> auto... arrays) {
    const std::tuple all(arrays...);
    sample_layer({D, {layer_centre<3>.x, layer_centre<3>.y, layer_centre<3>.z}, layer_radius, steepness<D>}, part,
                 {std::get<0>(all).data(), std::get<1>(all).data(), std::get<D - 1>(all).data()}, std::get<D>(all));
  };
}

}  // namespace

Field peaks() {
  return [](double x, double y) {
    const auto peak = [&](double at) { return 2.0 / 3 * std::exp(-length(10 * x - at, 10 * y - at)); };
    return peak(3) + peak(-3) + peak(0);
  };
}

std::vector<Region> peak_points() {
  return {Region::point({-0.3, -0.3}), Region::point({0, 0}), Region::point({0.3, 0.3})};
}

template <int D>
BasicExact<D> layer_solution() {
  return {layer_part<D>(layer_value), per_axis<D>([](Axis axis) { return layer_part<D>(static_cast<int>(axis)); })};
}

template <int D>
BasicPoissonProblem<D> layer_problem() {
  return {layer_part<D>(layer_source), BasicBoundaryCondition<D>{ConditionKind::dirichlet, layer_solution<D>().value}};
}

template <int D>
BasicRegion<D> layer_curve() {
  return BasicRegion<D>::circle(layer_centre<D>, layer_radius);
}

WEFT_IN_BOTH_DIMENSIONS(layer_solution);
WEFT_IN_BOTH_DIMENSIONS(layer_problem);
WEFT_IN_BOTH_DIMENSIONS(layer_curve);

Space dependent_quadratic() {
  Space space = Space::from_knots({2, 2}, {1, 2, 3, 6, 8, 9}, {1, 2, 4, 6, 7});
  insert_lines(
      space,
      {{Axis::x, 4, {1, 5}}, {Axis::x, 5, {2, 7}}, {Axis::x, 7, {2, 6}}, {Axis::y, 3, {3, 9}}, {Axis::y, 5, {1, 7}}});
  return space;
}

Space dependent_quartic() {
  Space space = Space::uniform({4, 4}, {9, 9}, {{0, 9}, {0, 9}});
  for (const Box& support : {Box{{0, 5}, {4, 9}}, Box{{2.5, 5}, {4, 6.5}}}) {
    const auto is_it_or_its_mirror = [&](Id id) {
      return space.support(id) == support || space.support(id) == Box{support.y, support.x};
    };
    refine(space, mark_functions_if(space, is_it_or_its_mirror), {.strategy = Strategy::structured});
  }
  return space;
}

}  // namespace weft::detail::paper
