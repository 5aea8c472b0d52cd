#include <cmath>
#include <cstdlib>

#include <weft/adaptivity.hpp>

#include "tests/support/drawn_problems.hpp"

using namespace weft;
using namespace weft::test;

// WEFT_DRAWS=N draws that many problems, and lists the estimate over the error for each.
TEST_CASE("a tolerance that is met bounds the true error, on drawn problems") {
  const char* const wish = std::getenv("WEFT_DRAWS");
  const int draws = wish != nullptr ? std::atoi(wish) : 24;
  int met = 0;
  for (int seed = 0; seed < draws; ++seed) {
    Random random(seed);
    const int degree = 1 + (seed / problem_kinds + 3 * seed) % 8;
    const DrawnProblem drawn = draw_problem(seed % problem_kinds, degree, random);
    const SolveOptions solving{random.real() < 0.5 ? Solver::cholmod : Solver::multigrid};
    const Strategy strategy = random.real() < 0.8 ? Strategy::graded : Strategy::n2s2;
    CAPTURE(seed);
    // A missed feature makes the first error huge, so the scale is at most that of the solution without its offset.
    const Spline first = solve(drawn.start, drawn.problem).spline;
    const std::vector<double> level(first.coefficients().size(), drawn.exact(1e-9, 1e-9).value);
    const double scale = std::min(energy_error(first, drawn), energy_error({drawn.start, level}, drawn));
    const double tolerance = scale * std::pow(drawn.reduction, degree == 1 ? 0.3 : 1) * (1 + random.real()) +
                             1e-9 * energy_error({drawn.start, std::vector(level.size(), 0.0)}, drawn);
    const Adapted result = adapt_poisson(
        drawn.start, drawn.problem,
        {.refinement = {strategy, Expansion::ordered, 1}, .tolerance = tolerance, .max_functions = 6000}, solving);
    const double error = energy_error(result.last.solution.spline, drawn);
    const double estimate = result.last.estimate.total;
    if (wish != nullptr) {
      std::printf("%4d %-12s degree %d, %6zu functions, %s, ratio %.2f\n", seed, drawn.name.c_str(), degree,
                  result.last.solution.spline.space().function_count(), result.stop == Stop::tolerance ? "met" : "not",
                  estimate / error);
    }
    CHECK(estimate >= error);
    CHECK(result.notes.empty());
    if (result.stop != Stop::tolerance) continue;
    ++met;
    CHECK(error <= tolerance);
    if (drawn.name != "materials" && error > tolerance / 100) CHECK(estimate <= 10 * error);
  }
  CHECK(met >= draws * 3 / 4);
}
