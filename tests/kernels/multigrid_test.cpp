#include <weft/weft.hpp>

#include "tests/support/domains.hpp"
#include "tests/support/problems.hpp"
#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;

namespace {

/// Checks the answer against CHOLMOD's.
int iterations_on(const Space& space, const PoissonProblem& problem) {
  const Solution iterated = solve(space, problem, {Solver::multigrid});
  CHECK(distance(iterated.spline, solve(space, problem).spline) < 1e-7);
  return iterated.iterations;
}

}  // namespace

TEST_CASE("multigrid gives CHOLMOD's answer in a bounded number of iterations") {
  const PoissonProblem problem = detail::paper::layer_problem();
  for (const int degree : {2, 3}) {
    const Space coarse = Space::uniform({degree, degree}, {4, 4});
    const int small = iterations_on(refined(coarse, detail::paper::layer_curve(), 5, {Strategy::graded}), problem);
    const int large = iterations_on(refined(coarse, detail::paper::layer_curve(), 7, {Strategy::graded}), problem);
    CHECK(small > 1);
    CHECK(large <= std::min(30, small * 3 / 2));
    CHECK(iterations_on(refined(coarse, Region::point({0, 0}), 40, {Strategy::graded}), problem) <= 30);
    CHECK(iterations_on(Space::uniform({degree, degree}, {75, 90}), problem) <= 30);
  }
}

TEST_CASE("multigrid also takes N2S2 meshes, scaling weights, maps and Neumann sides") {
  CHECK(iterations_on(diagonal(2, 8, Strategy::n2s2), smooth_problem().problem) <= 100);
  CHECK(iterations_on(diagonal(3, 7, Strategy::structured), smooth_problem().problem) <= 100);
  CHECK(iterations_on(Space::uniform({4, 1}, {400, 6}), smooth_problem().problem) <= 30);
  PoissonProblem mapped = smooth_problem(l_shape()).problem;
  mapped.boundary[Side::top] = neumann(1.0);
  CHECK(iterations_on(refined(space_for(mapped, 2, 24), Region::point({1, 0}), 6, {Strategy::graded}), mapped) <= 30);
}

TEST_CASE("on N2S2 patches the iterations do not grow with the mesh along the interfaces") {
  Random random(31);
  const forms::Domain<2> domain(cut_box<2>(random, {2, 2}));
  auto spaces = solution_spaces(domain, {2, 2}, {4, 4});
  for (int step = 0; step < 4; ++step) {
    multipatch::Marks marks;
    for (const Space& space : spaces)
      marks.push_back(mark_functions_if(space, [&](Id id) { return step < 3 || id % 97 == 0; }));
    multipatch::refine(domain, spaces, marks, {Strategy::n2s2});
    CHECK(solve(equations::poisson(domain, {1.0}), domain, spaces, {Solver::multigrid}).iterations <= 15);
  }
}

TEST_CASE("multigrid smooths a function that only boundary functions are split into") {
  Space space = Space::uniform({2, 2}, {32, 32});
  // Short lines that split the functions of the left side, and no others.
  const double h = 1.0 / 32;
  for (const double y : {4.5 * h, 5.5 * h, 6.5 * h}) insert_lines(space, std::vector<Meshline>{{Axis::y, y, {0, h}}});
  insert_lines(space, std::vector<Meshline>{{Axis::x, h / 4, {4.5 * h, 6 * h}}});
  CHECK(iterations_on(space, smooth_problem().problem) <= 30);
}

TEST_CASE("a good guess saves iterations, and failing to converge is an error") {
  const Space space = Space::uniform({2, 2}, {64, 64});
  const PoissonProblem problem = smooth_problem().problem;
  const Solution rough = solve(space, problem, {.solver = Solver::multigrid, .tolerance = 1e-7});
  const Solution resumed = solve(space, problem, {.solver = Solver::multigrid, .guess = rough.spline.coefficients()});
  CHECK(resumed.iterations < rough.iterations);
  CHECK_REFUSES(solve(space, problem, {.solver = Solver::multigrid, .max_iterations = 2}), SolverError,
                "did not converge");
  CHECK_REFUSES(solve(space, {.source = 1.0, .reaction = -100.0}, {Solver::multigrid}), SolverError,
                "not positive definite");
  CHECK_REFUSES(solve(space, problem, {.guess = rough.spline.coefficients().first(3)}), InputError, "guess");
}
