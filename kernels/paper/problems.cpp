#include "kernels/paper/problems.hpp"

#include <cmath>
#include <numbers>

#include <weft/refinement.hpp>

namespace weft::detail::paper {
namespace {

constexpr Point layer_centre{1.25, -0.25};
constexpr double layer_radius = std::numbers::pi / 3;
constexpr double steepness = 100;

double length(double x, double y) { return std::sqrt(x * x + y * y); }
double distance(double x, double y) { return length(x - layer_centre.x, y - layer_centre.y); }

/// The radial derivative of the solution, over the radius.
double slope_over_radius(double x, double y) {
  const double radius = distance(x, y);
  const double s = steepness * (radius - layer_radius);
  return steepness / ((1 + s * s) * radius);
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

Exact layer_solution() {
  return {[](double x, double y) { return std::atan(steepness * (distance(x, y) - layer_radius)); },
          PerAxis<Field>{[](double x, double y) { return (x - layer_centre.x) * slope_over_radius(x, y); },
                         [](double x, double y) { return (y - layer_centre.y) * slope_over_radius(x, y); }}};
}

PoissonProblem layer_problem() {
  const auto source = [](double x, double y) {
    const double radius = distance(x, y);
    const double s = steepness * (radius - layer_radius);
    const double bell = 1 + s * s;
    return steepness * (2 * steepness * s * radius - bell) / (bell * bell * radius);
  };
  return {.source = source, .boundary = dirichlet(layer_solution().value)};
}

Region layer_curve() { return Region::circle(layer_centre, layer_radius); }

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
