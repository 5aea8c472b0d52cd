#include <cmath>
#include <mutex>
#include <numbers>

#include <weft/weft.hpp>

#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;

namespace {

constexpr double half_turn = std::numbers::pi;

volume::Space graded_block(volume::Degree degree, int steps) {
  volume::Space space = volume::Space::uniform(degree, {3, 2, 3}, {{0, 1}, {-1, 1}, {2, 3}});
  for (int step = 0; step < steps; ++step)
    refine(space, mark_functions(space, {volume::Region::point({0.1, 0.2, 2})}),
           {.strategy = Strategy::graded, .halvings = 2});
  return space;
}

/// The error in the norm that the estimate bounds, for a diffusion of 1 and no reaction.
double gradient_error(const volume::Spline& solution, const volume::Exact& exact,
                      const std::optional<volume::Spline>& geometry = {}) {
  const ErrorNorms norms = error_norms(solution, exact, geometry);
  return std::sqrt(norms.h1 * norms.h1 - norms.l2 * norms.l2);
}

}  // namespace

TEST_CASE("a volume's values and derivatives are the plain sums, in the documented order") {
  Random random(3);
  const std::vector<PerAxis<int, 3>> order{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {2, 0, 0},
                                           {1, 1, 0}, {1, 0, 1}, {0, 2, 0}, {0, 1, 1}, {0, 0, 2}};
  for (const volume::Degree degree : {volume::Degree{1, 2, 3}, {6, 1, 2}}) {
    const volume::Spline spline = random.general_volume(degree, 2);
    std::vector<volume::Point> points = volume::grid_points(spline.space().domain(), {2, 2, 2});
    while (points.size() < 21) points.push_back(random.point_in(spline.space().domain()));
    std::vector<double> expected;
    for (const volume::Point& point : points) {
      for (const auto& counts : order)
        expected.insert(expected.end(), {naive_value(spline, point, 0, counts), naive_value(spline, point, 1, counts)});
    }
    CHECK(largest_difference(evaluate(spline, points, 2), expected) < 1e-9);

    const BasisValues basis = evaluate_basis(spline.space(), points, 2);
    std::vector<double> summed(expected.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      for (std::size_t entry = basis.offsets[i]; entry < basis.offsets[i + 1]; ++entry) {
        for (std::size_t k = 0; k < 2 * order.size(); ++k)
          summed[2 * order.size() * i + k] += basis.values[entry * order.size() + k / 2] *
                                              spline.coefficients()[std::size_t{2} * basis.functions[entry] + k % 2];
      }
    }
    CHECK(largest_difference(summed, expected) < 1e-9);
  }
  // On the ring x^2 + y^2 = (1 + u)^2, and all its derivatives follow.
  const std::vector<double> ring = evaluate(thick_ring(), {{0.3, 0.6, 0.2}}, 2);
  CHECK(std::hypot(ring[0], ring[1]) == doctest::Approx(1.3));
  CHECK(ring[0] * ring[21] + ring[1] * ring[22] + ring[6] * ring[6] + ring[7] * ring[7] == doctest::Approx(0));
}

TEST_CASE("a volume's matrices, transfer and extraction agree with its basis") {
  const volume::Spline spline = Random(8).general_volume({2, 1, 2}, 1);
  const volume::Space& space = spline.space();
  const auto weight = [](double x, double y, double z) { return 9 + x + y * z / 4; };
  const Eigen::Map<const Eigen::VectorXd> c(spline.coefficients().data(),
                                            static_cast<Eigen::Index>(space.function_count()));
  std::mutex turn;
  std::array<double, 3> sums{};
  visit_quadrature(space, 4, 1, [&](const volume::ElementValues& element) {
    const std::lock_guard lock(turn);
    for (std::size_t g = 0; g < element.point_count(); ++g) {
      std::array<double, 4> u{};
      for (std::size_t k = 0; k < 4 * element.functions().size(); ++k)
        u[k % 4] += c[element.functions()[k / 4]] * element.value(g, k / 4, k % 4);
      const auto [x, y, z] = element.point(g);
      sums[0] += element.weight(g) * weight(x, y, z) * u[0];
      sums[1] += element.weight(g) * weight(x, y, z) * u[0] * u[0];
      sums[2] += element.weight(g) * weight(x, y, z) * (u[1] * u[1] + u[2] * u[2] + u[3] * u[3]);
    }
  });
  CHECK(load_vector(space, weight, {}, 4).dot(c) == doctest::Approx(sums[0]).epsilon(1e-11));
  CHECK(c.dot(mass_matrix(space, weight, {}, 4) * c) == doctest::Approx(sums[1]).epsilon(1e-11));
  CHECK(c.dot(stiffness_matrix(space, weight, {}, 4) * c) == doctest::Approx(sums[2]).epsilon(1e-11));
  CHECK(mass_matrix(solution_space(thick_ring(), {2, 2, 2}), 1.0, thick_ring()).sum() ==
        doctest::Approx(0.75 * half_turn).epsilon(1e-12));

  volume::Spline finer = spline;
  refine(finer, {0, 40}, {Strategy::structured});
  const Eigen::VectorXd carried = transfer_matrix(space, finer.space()) * c;
  CHECK(largest_difference({carried.data(), static_cast<std::size_t>(carried.size())}, finer.coefficients()) < 1e-12);

  const std::vector<Id> functions = space.functions_on(5);
  const Eigen::MatrixXd extraction = bezier_extraction(space, 5);
  double middle = 0;
  for (int k = 0; k < extraction.size(); ++k) {
    const int column = k % 18;
    middle +=
        c[functions[k / 18]] * extraction(k / 18, column) * (column % 3 == 1 ? 2 : 1) * (column / 6 == 1 ? 2 : 1) / 32;
  }
  CHECK(middle == doctest::Approx(naive_value(spline, detail::centre(space.element(5)))));
}

TEST_CASE("quasi-interpolation and all solvers reproduce a polynomial in a volume") {
  const auto u = [](double x, double y, double z) { return x * x * y - z * z * z * x + y * z; };
  const volume::Space space = graded_block({2, 1, 3}, 3);
  CHECK(grid_error(quasi_interpolate(space, u), {u}, 12).max < 1e-11);

  volume::PoissonProblem problem{
      [&](double x, double y, double z) { return -2 * (2 * y - 6 * z * x) + 3 * u(x, y, z); }, volume::dirichlet(u),
      2.0, 3.0};
  problem.boundary[Side::back] = volume::neumann([](double x, double y, double z) { return -2 * (y - 3 * z * z * x); });
  problem.boundary[Side::top] = volume::neumann([](double x, double, double z) { return 2 * (x * x + z); });
  for (const Solver solver : {Solver::cholmod, Solver::multigrid}) {
    const volume::Solution solution = solve(space, problem, {.solver = solver, .tolerance = 1e-13});
    CHECK(error_norms(solution.spline, {u}).h1 < 1e-7);
    CHECK(estimate_residual(solution.spline, problem).total < 1e-6);
  }
}

TEST_CASE("on a thick ring the L2 error has the order degree + 1") {
  const auto u = [](double x, double y, double z) { return std::exp(x / 2) * std::sin(y) * std::cos(z); };
  volume::PoissonProblem problem{[&](double x, double y, double z) { return 1.75 * u(x, y, z); }, volume::dirichlet(u)};
  problem.geometry = thick_ring();
  for (const int degree : {1, 2, 3}) {
    const auto error = [&](std::size_t cells) {
      const volume::Space space =
          solution_space(thick_ring(), {degree, degree, degree}, {cells / 2, 2 * cells, cells / 2});
      return error_norms(solve(space, problem, {.quadrature = degree + 2}).spline, {u}, problem.geometry).l2;
    };
    CHECK(std::log2(error(6) / error(12)) == doctest::Approx(degree + 1).epsilon(0.06));
  }
}

TEST_CASE("the tolerance holds in a volume, and the estimate is sharp") {
  struct Case {
    const char* name;
    volume::Box domain;
    volume::PoissonProblem problem;
    volume::Exact exact;
    double tolerance;
  };
  const volume::Box cube{{0, 1}, {0, 1}, {0, 1}};
  const auto ripple = [](double x, double y, double z) {
    return std::sin(3 * half_turn * x) * std::sin(4 * half_turn * y) * std::exp(-5 * half_turn * z);
  };
  const auto fading = [](double x, double y, double) { return std::exp(-half_turn * x) * std::sin(half_turn * y); };
  const auto corner = [](double x, double y, double z) { return std::pow(x * x + y * y + z * z, 0.1); };
  const auto corner_source = [](double x, double y, double z) { return -0.24 * std::pow(x * x + y * y + z * z, -0.9); };
  for (const Case& each :
       {Case{"layer", cube, detail::paper::layer_problem<3>(), detail::paper::layer_solution<3>(), 4},
        Case{"ripple", cube, {0.0, volume::dirichlet(ripple)}, {ripple}, 0.3},
        Case{"bar", {{0, 50}, {0, 1}, {0, 1}}, {0.0, volume::dirichlet(fading)}, {fading}, 0.1},
        Case{"corner", cube, {corner_source, volume::dirichlet(corner)}, {corner}, 0.01}}) {
    CAPTURE(std::string(each.name));
    const volume::Adapted adapted =
        adapt_poisson(volume::Space::uniform({2, 2, 2}, {4, 4, 4}, each.domain), each.problem,
                      {.tolerance = each.tolerance, .max_functions = 30'000, .resolution = 96}, {Solver::multigrid});
    const double error = gradient_error(adapted.last.solution.spline, each.exact);
    CHECK(adapted.stop == Stop::tolerance);
    CHECK(error <= adapted.last.estimate.total);
    CHECK(error > adapted.last.estimate.total / 10);
    CHECK(adapted.last.solution.iterations <= 30);
  }
}

TEST_CASE("Dirichlet data that jump along the edges of a cube have infinite energy, which is said") {
  volume::PoissonProblem problem;
  problem.boundary[Side::front] = volume::dirichlet(1.0);
  const volume::Adapted adapted =
      adapt_poisson(volume::Space::uniform({1, 1, 1}, {4, 4, 4}), problem, {.tolerance = 2});
  CHECK(adapted.stop == Stop::data);
  REQUIRE(adapted.notes.size() == 1);
  CHECK(adapted.notes[0].find("jump at lines through") != std::string::npos);
  // By symmetry, six such problems add up to 1.
  CHECK(evaluate(adapted.last.solution.spline, {{0.5, 0.5, 0.5}})[0] == doctest::Approx(1.0 / 6).epsilon(0.02));
}

TEST_CASE("adaptive approximation meets its tolerance in a volume") {
  const auto bump = [](double x, double y, double z) {
    return std::exp(-60 * (x * x + (y - 0.3) * (y - 0.3) + z * z));
  };
  const volume::Adapted adapted =
      adapt_approximation(volume::Space::uniform({2, 2, 2}, {4, 4, 4}), bump, {.tolerance = 1e-2, .resolution = 64});
  CHECK(adapted.stop == Stop::tolerance);
  CHECK(grid_error(adapted.last.solution.spline, {bump}, 70).max < 1e-2);
}
