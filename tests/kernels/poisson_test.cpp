#include <weft/evaluation.hpp>

#include "tests/support/problems.hpp"
#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;
namespace paper = weft::detail::paper;

TEST_CASE("the layer problem gives the known errors") {
  struct Row {
    std::size_t functions;
    double max;
    double rms;
  };
  const auto check_levels = [](const Region& region, Touch touch, const std::vector<Row>& rows) {
    Space space = Space::uniform({2, 2}, {4, 4});
    for (std::size_t i = 0; i < rows.size(); ++i) {
      CAPTURE(rows[i].functions);
      if (i > 0) space = refined(space, region, 1, {}, touch);
      const GridError error = grid_error(solve(space, paper::layer_problem(), {.quadrature = i < 3 ? 40 : 12}).spline,
                                         paper::layer_solution(), 1000);
      CHECK(space.function_count() == rows[i].functions);
      CHECK(std::abs(error.max / rows[i].max - 1) < 1e-3);
      CHECK(std::abs(error.rms / rows[i].rms - 1) < 1e-3);
    }
  };
  check_levels(Region::everywhere(), Touch::support,
               {{36, 1.123, 3.215e-1},
                {100, 9.080e-1, 1.864e-1},
                {324, 5.902e-1, 8.739e-2},
                {1156, 2.988e-1, 3.175e-2},
                {4356, 9.276e-2, 6.577e-3},
                {16900, 1.415e-2, 6.880e-4}});
  check_levels(paper::layer_curve(), Touch::support,
               {{36, 1.123, 3.215e-1},
                {100, 9.080e-1, 1.864e-1},
                {287, 5.902e-1, 8.739e-2},
                {661, 2.988e-1, 3.175e-2},
                {1388, 9.276e-2, 6.577e-3},
                {2850, 1.415e-2, 6.887e-4},
                {5755, 1.189e-3, 6.358e-5}});
  check_levels(paper::layer_curve(), Touch::core,
               {{36, 1.123, 3.215e-1},
                {93, 9.080e-1, 1.864e-1},
                {222, 5.902e-1, 8.741e-2},
                {455, 2.988e-1, 3.177e-2},
                {918, 9.280e-2, 6.585e-3},
                {1836, 1.415e-2, 7.134e-4},
                {3665, 3.008e-3, 2.022e-4}});
}

TEST_CASE("smooth problems converge at order p + 1, also on curved and singular maps") {
  for (int degree = 1; degree <= 5; ++degree)
    CHECK(std::abs(l2_order(smooth_problem(), degree, 8) - (degree + 1)) < 0.25);
  for (const Spline& geometry : {quarter_ring(), l_shape(), disc()}) {
    for (const int degree : {2, 3}) CHECK(l2_order(smooth_problem(geometry), degree, 16) > degree + 0.85);
  }
  const Space local = diagonal(2, 4, Strategy::n2s2);
  CHECK(std::log2(errors_on(refined(local, Region::everywhere(), 1), smooth_problem()).l2 /
                  errors_on(refined(local, Region::everywhere(), 2), smooth_problem()).l2) > 2.8);
}

TEST_CASE("a polynomial solution is exact with variable coefficients and mixed conditions") {
  const auto u = [](double x, double y) { return x * x * y + y * y; };
  const auto a = [](double x, double y) { return 2 + x + y; };
  const auto c = [](double x, double) { return 1 + x; };
  PoissonProblem problem{
      [=](double x, double y) { return -(2 * x * y + x * x + 2 * y + a(x, y) * (2 * y + 2)) + c(x, y) * u(x, y); },
      dirichlet(u), a, c};
  problem.boundary[Side::right] = neumann([=](double x, double y) { return a(x, y) * 2 * x * y; });
  problem.boundary[Side::bottom] = neumann([=](double x, double y) { return -a(x, y) * (x * x + 2 * y); });
  for (const Strategy strategy : {Strategy::n2s2, Strategy::structured, Strategy::min_span}) {
    const Space space =
        refined(Space::uniform({2, 3}, {3, 4}, {{0, 2}, {-1, 1}}), Region::circle({0, 0}, 0.7), 3, {strategy});
    CHECK(errors_on(space, {problem, {u}}).h1 < 1e-10);
  }
}

TEST_CASE("Neumann data on a curved side, in either orientation") {
  const auto u = [](double x, double y) { return std::log(std::hypot(x, y)); };
  const Spline ring = quarter_ring();
  std::vector<double> mirrored(ring.coefficients().begin(), ring.coefficients().end());
  for (std::size_t i = 0; i < mirrored.size(); i += 3) mirrored[i] *= -1;
  for (const Spline& geometry : {ring, Spline::rational(ring.space(), mirrored, 2)}) {
    PoissonProblem problem{.boundary = neumann(0.0), .geometry = geometry};
    problem.boundary[Side::left] = dirichlet(0.0);
    problem.boundary[Side::right] = neumann(0.5);
    CHECK(errors_on(space_for(problem, 3, 16), {problem, {u}}).l2 < 1e-7);
  }
}

TEST_CASE("a pure Neumann problem gets its solution of zero mean") {
  const double pi = std::numbers::pi;
  const auto u = [=](double x, double y) { return std::cos(pi * x) * std::cos(pi * y) + x - 0.5; };
  PoissonProblem problem{[=](double x, double y) { return 2 * pi * pi * std::cos(pi * x) * std::cos(pi * y); },
                         neumann(0.0)};
  problem.boundary[Side::left] = neumann(-1.0);
  problem.boundary[Side::right] = neumann(1.0);
  problem.reaction = [](double, double) { return 0.0; };
  const Space space = refined(Space::uniform({3, 3}, {40, 40}), Region::point({0.2, 0.3}), 3);
  for (const Solver solver : {Solver::cholmod, Solver::multigrid}) {
    const Solution solution = solve(space, problem, {solver});
    CHECK(solution.up_to_constant);
    CHECK(error_norms(solution.spline, {u}).l2 < 1e-7);
  }
  problem.source = 1.0;
  CHECK_REFUSES(solve(space, problem), InputError, "must add up to zero");
  CHECK(grid_error(solve(space, {3.0, neumann(0.0), 1.0, 2.0}).spline, {1.5}, 9).max < 1e-10);
}

TEST_CASE("singular systems and bad data are clear errors") {
  const Space space = Space::uniform({2, 2}, {4, 4});
  CHECK_REFUSES(solve(paper::dependent_quartic(), {1.0}), SolverError, "linearly dependent (nullity 2)");
  CHECK_REFUSES(solve(paper::dependent_quadratic(), {1.0}), InputError, "open mesh");
  CHECK_REFUSES(solve(space, {.reaction = -100.0}), SolverError, "not positive definite");
  CHECK_REFUSES(solve(space, {.diffusion = [](double x, double) { return x - 0.5; }}), InputError, "must be positive");
  CHECK_REFUSES(solve(space, {[](double x, double) { return std::sqrt(0.5 - x); }}), InputError,
                "the source is not finite at");
  CHECK_REFUSES(solve(space, {0.0, dirichlet(NAN)}), InputError, "the Dirichlet value is not finite");
  CHECK_REFUSES(solve(space, {}, {.quadrature = 65}), LimitError, "Gauss points");
  CHECK_REFUSES(solve(space, {}, {Solver::petsc}), InputError, "PETSc component");
  PoissonProblem one_side{1.0, neumann(0.0)};
  one_side.boundary[Side::left] = dirichlet(0.0);
  CHECK_REFUSES(solve(Space::from_breaks({1, 1}, {0, 1, 1, 2}, {0, 1}), one_side), SolverError, "no Dirichlet side");
}

TEST_CASE("boundary data are sampled on the edge, not a rounding error beyond it") {
  for (std::size_t cells = 1; cells <= 12; ++cells) {
    const Box domain{{-0.7, 0.3}, {-1, 0.1}};
    const auto on_edge = [&](double x, double y) { return x == -0.7 || x == 0.3 || y == -1 || y == 0.1 ? 1.0 : NAN; };
    CHECK(grid_error(solve(Space::uniform({1, 1}, {cells, cells}, domain), {0.0, dirichlet(on_edge)}).spline, {1.0}, 3)
              .max < 1e-13);
  }
}

TEST_CASE("a space without interior functions is solved by its boundary values") {
  const Field plane = [](double x, double y) { return x - y; };
  for (const Solver solver : {Solver::cholmod, Solver::multigrid}) {
    CHECK(grid_error(solve(Space::uniform({1, 1}, {1, 1}), {0.0, dirichlet(plane)}, {solver}).spline, {plane}, 5).max <
          1e-14);
  }
}

TEST_CASE("the solution space takes over the map's continuity, and bad maps are refused") {
  const auto multiplicity_at_one = [](const Space& space) {
    for (const Meshline& line : space.meshlines()) {
      if (line.axis == Axis::x && line.at == 1) return line.multiplicity;
    }
    return 0;
  };
  CHECK(multiplicity_at_one(solution_space(l_shape(), {3, 3}, {2, 2})) == 3);
  CHECK(solution_space(l_shape(), {3, 3}, {2, 2}).element_count() == 8);
  const Spline smooth = Spline::identity(Space::from_breaks({3, 3}, {0, 1, 2}, {0, 1}));
  CHECK(multiplicity_at_one(solution_space(smooth, {2, 2})) == 1);
  CHECK(multiplicity_at_one(solution_space(smooth, {5, 2})) == 3);

  const Space unit = Space::uniform({1, 1}, {1, 1});
  const auto on = [&](const std::vector<double>& net, int dimension) {
    solve(unit, {.geometry = Spline(unit, net, dimension)});
  };
  CHECK_REFUSES(on({0, 0, 1, 0, 0, 1, 0.3, 0.3}, 2), InputError, "changes sign near the parameter (1, 1)");
  CHECK_REFUSES(on({0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 1}, 3), InputError, "not planar");
  CHECK_REFUSES(on({0, 1, 2, 3}, 1), InputError, "two components");
  CHECK_REFUSES(solve(Space::uniform({2, 2}, {3, 3}, {{0, 2}, {0, 1}}), {.geometry = l_shape()}), InputError,
                "crosses a meshline");
}
