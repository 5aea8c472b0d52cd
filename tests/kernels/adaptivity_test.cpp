#include <algorithm>

#include <weft/adaptivity.hpp>

#include "tests/support/problems.hpp"
#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;
namespace paper = weft::detail::paper;

TEST_CASE("the layer is resolved without knowing where it is") {
  double best = 1;
  const auto watch = [&](const Step& step) {
    const std::size_t count = step.solution.spline.space().function_count();
    if (count > 12'000 && count <= 25'000)
      best = std::min(best, error_norms(step.solution.spline, paper::layer_solution()).l2);
    return true;
  };
  CHECK(adapt_poisson(Space::uniform({2, 2}, {4, 4}), paper::layer_problem(),
                      {.max_functions = 20'000, .progress = watch})
            .stop == Stop::size);
  CHECK(best < 2e-5);
}

TEST_CASE("a corner singularity is resolved at the optimal rate, with a steady estimate") {
  const Manufactured known = corner_problem(l_shape());
  for (const int degree : {2, 3}) {
    CAPTURE(degree);
    std::vector<Point> errors;
    std::vector<double> ratios;
    const auto watch = [&](const Step& step) {
      const auto count = static_cast<double>(step.solution.spline.space().function_count());
      const double error = error_norms(step.solution.spline, known.exact, known.problem.geometry).h1;
      if (count > 1500) errors.push_back({std::log(count), std::log(error)});
      ratios.push_back(step.estimate.total / error);
      return true;
    };
    adapt_poisson(space_for(known.problem, degree, 4), known.problem, {.max_functions = 12'000, .progress = watch});
    const double rate = (errors.front().y - errors.back().y) / (errors.back().x - errors.front().x);
    CHECK(rate > 0.9 * degree / 2);
    CHECK(*std::max_element(ratios.begin(), ratios.end()) < 4 * *std::min_element(ratios.begin(), ratios.end()));
  }
}

TEST_CASE("the estimate vanishes on an exact solution, also across a material interface") {
  const auto u = [](double x, double y) { return (x < 0.5 ? 4 * x : 1.5 + x) + y; };
  const auto a = [](double x, double) { return x < 0.5 ? 1.0 : 4.0; };
  PoissonProblem problem{0.0, dirichlet(u), a};
  problem.boundary[Side::top] = neumann(a);
  problem.boundary[Side::left] = neumann(-4.0);
  const Space space = refined(Space::from_breaks({2, 2}, {0, 0.25, 0.5, 0.5, 1}, {0, 0.5, 1}),
                              Region::point({0.4, 0.3}), 3, {}, Touch::core);
  CHECK(estimate_residual(solve(space, problem).spline, problem).total < 1e-8);
}

TEST_CASE("the edge terms of the estimate have their formula's value") {
  const Space space = Space::uniform({1, 1}, {2, 1}, {{0, 2}, {0, 1}});
  const Spline roof(space, std::vector<double>{0, 1, 0, 0, 1, 0});
  PoissonProblem problem{.boundary = dirichlet([](double x, double) { return 1 - std::abs(x - 1); })};
  // The slope jumps by 2, and each side takes half.
  const Estimate jump = estimate_residual(roof, problem);
  CHECK(jump.total == doctest::Approx(std::sqrt(2)));
  CHECK(largest_difference(jump.indicators, std::vector{0.25, 0.5, 0.25, 0.25, 0.5, 0.25}) < 1e-10);
  problem.boundary[Side::right] = neumann(4.0);
  CHECK(estimate_residual(roof, problem).total == doctest::Approx(std::sqrt(2 + 25)));
}

TEST_CASE("the estimate is sharp at every degree, also on stretched elements") {
  struct Case {
    double length;
    Point waves;
    PerAxis<std::size_t> cells;
  };
  for (const auto& each : {Case{1, {4, 3}, {5, 5}},
                           {1, {4, 3}, {4, 64}},
                           {1, {0, 9}, {2, 32}},
                           {500, {0.008, 3}, {5, 5}},
                           {100, {0.04, 0}, {6, 6}}}) {
    const Point k = each.waves;
    const auto u = [k](double x, double y) { return std::sin(k.x * x + 0.3) * std::cos(k.y * y); };
    const PoissonProblem problem{[=](double x, double y) { return (k.x * k.x + k.y * k.y) * u(x, y); }, dirichlet(u)};
    for (int degree = 1; degree <= (k.x == 0 ? 5 : 8); ++degree) {
      CAPTURE(each.length);
      CAPTURE(each.cells.y);
      CAPTURE(degree);
      const Spline solution =
          solve(Space::uniform({degree, degree}, each.cells, {{0, each.length}, {0, 1}}), problem).spline;
      const ErrorNorms norms = error_norms(solution, {u});
      const double ratio =
          estimate_residual(solution, problem).total / std::sqrt(norms.h1 * norms.h1 - norms.l2 * norms.l2);
      CHECK(ratio >= 1);
      CHECK(ratio <= 10);
    }
  }
}

TEST_CASE("the loop says why it stops") {
  const Space start = Space::uniform({2, 2}, {4, 4});
  const PoissonProblem problem = smooth_problem().problem;
  const Adapted accurate =
      adapt_poisson(start, problem, {.marking = Marking::threshold, .tolerance = 3e-3}, {Solver::multigrid});
  CHECK(accurate.stop == Stop::tolerance);
  CHECK(accurate.last.estimate.total <= 3e-3);
  CHECK(adapt_poisson(start, problem, {.max_steps = 1}).stop == Stop::steps);
  int calls = 0;
  CHECK(adapt_poisson(start, problem, {.progress = [&](const Step&) { return ++calls < 3; }}).stop == Stop::cancelled);
  CHECK(calls == 3);
  const auto spike = [](double x, double y) { return x == 1 && y == 1 ? 1.0 : 0.0; };
  CHECK(adapt_approximation(start, spike).stop == Stop::precision);
  CHECK_REFUSES(adapt_poisson(start, problem, {.tolerance = NAN}), InputError, "tolerance");
  CHECK_REFUSES(adapt(start,
                      [](const Spline& previous) {
                        return Step{{previous}, {1, {1}}};
                      }),
                InputError, "1 indicators for 36");
}
