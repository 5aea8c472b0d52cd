#include "tools/paper/problems.hpp"

#include <cmath>
#include <numbers>

#include <weft/detail/vectors.hpp>
#include <weft/refinement.hpp>

namespace weft::detail::paper {
namespace {

template <int D>
constexpr PointIn<D> layer_centre = per_axis<D>([](Axis axis) { return axis == Axis::x ? 1.25 : -0.25; });
constexpr double layer_radius = std::numbers::pi / 3;
template <int D>
constexpr double steepness = D == 2 ? 100 : 60;

double length(double x, double y) { return std::sqrt(x * x + y * y); }

/// The field of(offset, radius), with the offset from the layer's centre and its length.
template <int D, class Of>
BasicField<D> around_layer(Of of) {
  return [of](std::same_as<double> auto... coordinates) {
    const PointIn<D> point{coordinates...};
    const auto offset = per_axis<D>([&](Axis axis) { return point[axis] - layer_centre<D>[axis]; });
    return of(offset, norm(offset));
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
  const auto slope = [](Axis axis) {
    return around_layer<D>([axis](PointIn<D> offset, double radius) {
      const double s = steepness<D> * (radius - layer_radius);
      return offset[axis] * (steepness<D> / ((1 + s * s) * radius));
    });
  };
  return {around_layer<D>([](PointIn<D>, double radius) { return std::atan(steepness<D> * (radius - layer_radius)); }),
          per_axis<D>(slope)};
}

template <int D>
BasicPoissonProblem<D> layer_problem() {
  const auto source = [](PointIn<D>, double radius) {
    const double s = steepness<D> * (radius - layer_radius);
    const double bell = 1 + s * s;
    return steepness<D> * (2 * steepness<D> * s * radius - (D - 1) * bell) / (bell * bell * radius);
  };
  return {around_layer<D>(source), BasicBoundaryCondition<D>{ConditionKind::dirichlet, layer_solution<D>().value}};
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
