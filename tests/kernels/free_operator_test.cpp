// The operator without a matrix, against the assembled one.
#include <hwy/targets.h>

#include <cmath>

#include <weft/weft.hpp>

#include "tests/support/domains.hpp"
#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;

namespace {

template <int D>
BasicSpace<D> random_graded(Random& random, DegreeIn<D> degree, int cells, int steps) {
  const bool has_multiple = random.between(0, 1) == 1;
  const auto knots = detail::per_axis<D>([&](Axis axis) { return random.knots(degree[axis], cells, has_multiple); });
  BasicSpace<D> space = [&] {
    if constexpr (D == 2) return Space::from_knots(degree, knots.x, knots.y);
    if constexpr (D == 3) return volume::Space::from_knots(degree, knots.x, knots.y, knots.z);
  }();
  for (int step = 0; step < steps; ++step) {
    std::vector<Id> marks(6);
    for (Id& mark : marks)
      mark = static_cast<Id>(space.element_count() * (1 - std::pow(random.real(), 2) * 0.999) - 1e-6);
    if constexpr (D == 2) refine_elements(space, marks, {.strategy = Strategy::graded, .halvings = 1});
    if constexpr (D == 3) volume::refine_elements(space, marks, {.strategy = Strategy::graded, .halvings = 1});
  }
  return space;
}

Eigen::VectorXd random_vector(Random& random, std::size_t size) {
  return Eigen::VectorXd::NullaryExpr(static_cast<Eigen::Index>(size), [&] { return 2 * random.real() - 1; });
}

/// Row by row, against the sizes of the row's terms.
template <int D>
void check_same_system(Random& random, const forms::Unknowns<D>& unknowns, const forms::Form& form) {
  const forms::System stored = assemble(unknowns, form);
  const forms::FreeOperator applied(unknowns, form);
  const Eigen::VectorXd x = random_vector(random, unknowns.size());
  const Eigen::VectorXd sizes = stored.matrix.cwiseAbs() * Eigen::VectorXd::Ones(x.size());
  CHECK((applied * x - stored.matrix * x).cwiseQuotient(sizes).lpNorm<Eigen::Infinity>() < 1e-12);
  CHECK((applied.load() - stored.load).template lpNorm<Eigen::Infinity>() <=
        1e-12 * stored.load.lpNorm<Eigen::Infinity>());
}

/// Unsymmetric, with two components and boundary terms.
template <int D>
forms::Form coupled_form(const std::vector<forms::PatchSide>& robin, bool varies) {
  using forms::At, forms::Test, forms::Trial;
  const auto inside = [varies](At at, Trial u, Test v) {
    const double factor = varies ? 2 + std::sin(at.x() * at.y()) : 2;
    for (int i = 0; i < D; ++i) {
      at.left(factor * u[0].d(i) * v[0].d(i));
      at.left((1 + i) * u[1].d(i) * v[1].d(i));
      at.left(0.3 * u[0].d(i) * v[1].d((i + 1) % D));
    }
    at.left(0.7 * u[1].d(0) * v[0]);
    at.left(u[1] * v[1]);
    at.right(factor * v[0]);
    at.right(v[1].d(1));
  };
  const auto on_side = [](At at, Trial u, Test v) {
    at.left(3 * u[0] * v[0]);
    at.left(0.1 * u[0].d(0) * v[1]);
    at.right(v[1]);
  };
  return {inside, {{robin, on_side}}};
}

template <int D>
void check_on_box(Random& random, const BasicSpace<D>& space, bool varies) {
  const auto box = forms::Domain<D>::box(space.domain());
  const forms::Field rim = [](double x, double y) { return 1 + x - y * y; };
  const forms::Unknowns<D> unknowns(box, {space}, {{{{0, Side::left}}, rim}, {{{0, Side::top}}, rim, 1}}, 2);
  check_same_system(random, unknowns, coupled_form<D>({{0, Side::right}, {0, Side::bottom}}, varies));
}

/// Checks the answer against the direct solver's.
template <int D>
int free_iterations(const forms::Equation& equation, const forms::Domain<D>& domain, const forms::Spaces<D>& spaces) {
  const auto iterated =
      solve(equation, domain, spaces, {.solver = Solver::multigrid, .operator_kind = OperatorKind::free});
  const auto direct = solve(equation, domain, spaces);
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    const std::span<const double> wanted = direct.splines[i].coefficients();
    CHECK(largest_difference(iterated.splines[i].coefficients(), wanted) <
          1e-5 * largest_difference(wanted, std::vector(wanted.size(), 0.0)));
  }
  return iterated.iterations;
}

}  // namespace

TEST_CASE("products without a matrix are those of the matrix, on random graded meshes") {
  Random random(22);
  for (int trial = 0; trial < 24; ++trial) {
    const Degree degree{1 + trial % 8, random.between(1, trial < 8 ? 8 : 3)};
    CAPTURE(trial);
    check_on_box<2>(random, random_graded<2>(random, degree, random.between(1, 7), random.between(0, 9)),
                    trial % 3 == 0);
  }
  for (int trial = 0; trial < 6; ++trial) {
    const volume::Degree degree{trial == 0 ? 8 : random.between(1, 3), random.between(1, 2), trial == 1 ? 7 : 1};
    CAPTURE(trial);
    check_on_box<3>(random, random_graded<3>(random, degree, 3, random.between(3, 6)), trial == 5);
  }
}

TEST_CASE("products by elements are those of the matrix, on large meshes, maps and several patches") {
  Random random(23);
  Space uneven = random_graded<2>(random, {3, 2}, 6, 0);
  while (uneven.element_count() < 3000)
    refine(uneven, mark_functions_if(uneven, [](Id) { return true; }), {Strategy::graded});
  for (int step = 0; step < 3; ++step)
    refine(uneven, mark_functions_if(uneven, [&](Id) { return random.real() < 0.01; }),
           {.strategy = Strategy::graded, .halvings = 1});
  REQUIRE(uneven.element_count() > 4096);
  check_on_box<2>(random, uneven, true);

  const volume::Space block = volume::Space::uniform({1, 2, 1}, {24, 26, 27});
  const auto cube = forms::Domain<3>::box(block.domain());
  check_same_system<3>(
      random, {cube, {block}, {{{{0, Side::left}}, 1.0}}},
      equations::poisson(cube, {.source = [](double x, double y, double z) { return x + y > 2 * z ? 1.0 : 0.0; },
                                .diffusion = [](double x, double, double z) { return 1 + x * z; }})
          .form);

  for (const forms::Domain<2>& domain :
       {forms::Domain<2>({ring_sector(1, 2, 4)}), forms::Domain<2>(cut_box<2>(random, {2, 1}))}) {
    const auto spaces = solution_spaces(domain, {2, 2}, {66, 66});
    check_same_system<2>(random, {domain, spaces, {{{domain.boundary()[0]}, 1.0}}, 2, true},
                         coupled_form<2>({domain.boundary()[1]}, true));
  }
  check_on_box<2>(random, diagonal(2, 3, Strategy::n2s2), true);
}

TEST_CASE("blocks give the same on every instruction set") {
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    Random random(24);
    check_on_box<2>(random, random_graded<2>(random, {2, 3}, 5, 4), false);
    const auto cube = forms::Domain<3>::box({{0, 1}, {0, 1}, {0, 1}});
    volume::Space space = volume::Space::uniform({2, 2, 2}, {5, 5, 5});
    volume::refine_elements(space, {0, 62}, {Strategy::graded});
    CHECK(free_iterations<3>(equations::poisson(cube, {1.0}), cube, {space}) < 20);
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST_CASE("iterations without a matrix grow with neither the depth nor much with the degree") {
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  const forms::Equation poisson = equations::poisson(square, {1.0});
  for (const int degree : {1, 2, 4, 6}) {
    CAPTURE(degree);
    const Space start = Space::uniform({degree, degree}, {4, 4});
    CHECK(free_iterations<2>(poisson, square, {refined(start, detail::paper::layer_curve(), 5, {Strategy::graded})}) <
          30);
    CHECK(free_iterations<2>(poisson, square, {refined(start, Region::point({0.3, 0}), 30, {Strategy::graded})}) < 30);
    CHECK(free_iterations<2>(poisson, square, {Space::uniform({degree, degree}, {129, 23})}) < 30);
  }
}

TEST_CASE("multigrid without a matrix takes maps, solids, thin plates and free constants") {
  const forms::Domain<2> ring({ring_sector(1, 2, 1)});
  const auto on_ring = solution_spaces(ring, {2, 2}, {30, 50});
  CHECK(free_iterations<2>(
            equations::poisson(ring, {.source = 1.0, .diffusion = [](double x, double y) { return 1 + x * y; }}), ring,
            on_ring) < 30);
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  const auto on_square = solution_spaces(square, {2, 2}, {40, 40});
  const forms::Field wave = [](double x, double) { return x - 0.5; };
  CHECK(free_iterations<2>(equations::poisson(square, {wave, {ConditionKind::neumann}}), square, on_square) < 20);
  CHECK(free_iterations<2>(equations::poisson(square, {.source = 1.0, .advection = {3.0, 1.0}}), square, on_square) <
        20);
  for (const double thickness : {1.0, 0.01}) {
    const auto plate = forms::Domain<3>::box({{0, 1}, {0, 1}, {0, thickness}});
    elasticity::Problem problem{.young = 1.0, .poisson_ratio = 0.3, .force = {0.0, 0.0, -1.0}};
    problem.displacements = {{{{0, Side::left}}}};
    const auto spaces = solution_spaces(plate, {2, 2, 2}, {8, 8, thickness == 1 ? 8U : 2U});
    CHECK(free_iterations<3>(equations::elasticity(plate, problem), plate, spaces) < 50);
  }
}

TEST_CASE("multigrid without a matrix takes turned patches, seams, poles and graded interfaces") {
  Random random(25);
  for (int trial = 0; trial < 6; ++trial) {
    CAPTURE(trial);
    const forms::Domain<2> domain(cut_box<2>(random, {3, 2}));
    const int degree = 1 + trial % 4;
    auto spaces = solution_spaces(domain, {degree, degree}, {5, 5});
    for (int step = 0; step < 2 * trial; ++step) {
      multipatch::Marks marks(spaces.size());
      for (std::size_t i = 0; i < spaces.size(); i += 2) marks[i] = {static_cast<Id>(spaces[i].element_count() - 1), 0};
      multipatch::refine_elements(domain, spaces, marks, {.strategy = Strategy::graded, .halvings = 1});
    }
    check_same_system<2>(random, {domain, spaces, {{{domain.boundary()[0]}, 1.0}}, 2},
                         coupled_form<2>({domain.boundary()[1]}, false));
    CHECK(free_iterations<2>(equations::poisson(domain, {1.0}), domain, spaces) < 20 + 12 * degree);
    const forms::Field wave = [](double x, double) { return x - 0.5; };
    CHECK(free_iterations<2>(equations::poisson(domain, {wave, {ConditionKind::neumann}}), domain, spaces) <
          20 + 12 * degree);
  }
  const forms::Domain<2> ring({ring_sector(1, 2, 4)});
  CHECK(free_iterations<2>(equations::poisson(ring, {1.0}), ring, solution_spaces(ring, {2, 2}, {20, 40})) < 40);
  const forms::Domain<2> sphere({unit_sphere()});
  CHECK(free_iterations<2>(
            equations::poisson(sphere, {.source = [](double x, double, double z) { return x + z; }, .reaction = 1.0}),
            sphere, solution_spaces(sphere, {2, 2}, {6, 6})) < 150);
  const forms::Domain<3> blocks(cut_box<3>(random, {2, 2, 1}));
  auto spaces = solution_spaces(blocks, {2, 2, 2}, {2, 2, 3});
  multipatch::refine_elements(blocks, spaces, {{0}, {}, {}, {}}, {Strategy::graded});
  elasticity::Problem solid{.young = 1.0, .poisson_ratio = 0.3, .force = {0.0, 0.0, -1.0}};
  solid.displacements = {{{blocks.boundary()[0]}}};
  CHECK(free_iterations<3>(equations::elasticity(blocks, solid), blocks, spaces) < 70);
}

TEST_CASE("a stiff Robin side and a coefficient with a small jump keep the iterations few") {
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  const auto spaces = solution_spaces(square, {2, 2}, {70, 70});
  CHECK(free_iterations<2>(equations::poisson(square, {1.0, {ConditionKind::neumann, 0.0, 1e6}}), square, spaces) < 35);
  const forms::Field step = [](double x, double y) { return x + y < 0.77 ? 3 + x : 1; };
  CHECK(free_iterations<2>(equations::poisson(square, {.source = 1.0, .diffusion = step}), square, spaces) < 40);
}

TEST_CASE("large steps end just past the size limit, on a mesh that is nearly as good as that of small ones") {
  AdaptOptions options{.refinement = {.strategy = Strategy::graded, .halvings = 1}, .max_functions = 140'000};
  const auto adapted = [&] {
    const auto last =
        adapt_poisson(Space::uniform({2, 2}, {4, 4}), detail::paper::layer_problem(), options, {Solver::multigrid})
            .last;
    return std::pair(static_cast<double>(last.solution.spline.space().function_count()), last.estimate.total);
  };
  const auto [size, estimate] = adapted();
  options.takes_large_steps = true;
  const auto [large_size, large_estimate] = adapted();
  CHECK(large_size >= 140'000);
  CHECK(large_size < 150'000);
  CHECK(large_size * large_estimate < 1.3 * size * estimate);
}

TEST_CASE("multigrid chooses its operator, and says why one that is forced does not serve") {
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  OperatorKind used{};
  const std::function<void(const SolverProgress&)> watch = [&](const SolverProgress& progress) {
    used = progress.kind;
  };
  const auto chosen = [&](const multipatch::PoissonProblem& problem, const Space& space,
                          std::optional<OperatorKind> wish = {}) {
    solve(equations::poisson(square, problem), square, {space},
          {.solver = Solver::multigrid, .operator_kind = wish, .progress = &watch});
    return used;
  };
  const Space tensor = Space::uniform({2, 2}, {32, 32});
  CHECK(chosen({1.0}, tensor) == OperatorKind::free);
  CHECK(chosen({.source = 1.0, .diffusion = [](double x, double) { return 1 + x; }}, tensor) == OperatorKind::free);
  CHECK(chosen({1.0}, tensor, OperatorKind::stored) == OperatorKind::stored);
  CHECK(chosen({1.0}, diagonal(2, 5, Strategy::n2s2)) == OperatorKind::stored);
  CHECK(chosen({.source = 1.0,
                .diffusion = [](double x, double y) { return std::hypot(x - 0.4, y - 0.5) < 0.2 ? 1e6 : 1; }},
               tensor) == OperatorKind::stored);
  CHECK_REFUSES(chosen({1.0}, diagonal(2, 5, Strategy::n2s2), OperatorKind::free), InputError, "graded refinement");
  CHECK_REFUSES(chosen({1.0}, Space::uniform({9, 2}, {4, 4}), OperatorKind::free), InputError, "above 8");
  CHECK_REFUSES(solve(equations::poisson(square, {1.0}), square, {tensor}, {.operator_kind = OperatorKind::free}),
                InputError, "needs the multigrid solver");
}

TEST_CASE("a free operator serves a user's own loop, with the same bits on any number of threads") {
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  const Space space = refined(Space::uniform({2, 3}, {64, 64}), detail::paper::layer_curve(), 3, {Strategy::graded});
  const forms::Form form = equations::poisson(square, {[](double x, double y) { return std::exp(x * y); }}).form;
  const auto solved_on = [&](int threads) {
    const ThreadLimit limit(threads);
    const forms::FreeOperator matrix(forms::Unknowns<2>(square, {space}, {{square.boundary()}}), form);
    const Eigen::VectorXd load = matrix.load();
    Eigen::VectorXd own = Eigen::VectorXd::Zero(load.size());
    for (int step = 0; step < 20; ++step) own += matrix.precondition(load - matrix * own);
    Eigen::VectorXd values = forms::LinearSolver(matrix).solve(load);
    CHECK((own - values).norm() < 1e-8 * values.norm());
    CHECK_REFUSES(matrix * Eigen::VectorXd::Zero(3), InputError, "3 entries");
    return values;
  };
  CHECK(solved_on(1) == solved_on(3));
}
