#include <numbers>

#include <weft/weft.hpp>

#include "kernels/domain/domain.hpp"
#include "tests/support/domains.hpp"
#include "tests/support/files.hpp"

using namespace weft;
using namespace weft::test;
using multipatch::Domain;

namespace {

constexpr multipatch::PatchSide inner_side{0, Side::left};

template <int D>
double value_at(const Domain<D>& domain, const multipatch::Solution<D>& solution, volume::Point point) {
  return evaluate(domain, solution.splines, {point})[0];
}

/// The spaces hold this solution, so any way to cut the box must give it, with fluxes from the normal.
template <int D>
void check_cut_box(int seed) {
  CAPTURE(seed);
  Random random(seed);
  const Domain<D> domain(
      cut_box<D>(random, detail::per_axis<D>([&](Axis) -> std::size_t { return random.between(1, 5 - D); })));
  const auto u = [](double x, double y, double z) { return x * x * y - 2 * y * y + x * z + 1; };
  const multipatch::Field flux = [](const multipatch::Points& at, std::span<double> values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const auto [x, y, z] = volume::Point{at.position.x[i], at.position.y[i], at.position.z[i]};
      values[i] = (2 * x * y + z) * at.normal.x[i] + (x * x - 4 * y) * at.normal.y[i] + x * at.normal.z[i];
    }
  };
  multipatch::PoissonProblem problem{[](double, double y) { return 4 - 2 * y; }, {ConditionKind::neumann, flux}};
  for (int i = 0; i < 2; ++i)
    problem.sides[domain.boundary()[random.between(0, static_cast<int>(domain.boundary().size()) - 1)]] = {
        ConditionKind::dirichlet, u};
  multipatch::Spaces<D> spaces =
      solution_spaces(domain, detail::on_each_axis<D>(2), detail::on_each_axis<D>(std::size_t{D == 2 ? 7 : 2}));
  const RefineOptions options{D == 2 && seed % 3 == 0 ? Strategy::n2s2 : Strategy::graded};
  for (int step = 0; step < 4 - D; ++step)
    refine(domain, spaces,
           mark_functions(domain, spaces, std::vector{BasicRegion<D>::point(detail::on_each_axis<D>(0.5))}), options);
  const auto solution = solve(domain, spaces, problem, {seed % 4 == 1 ? Solver::cholmod : Solver::multigrid});
  CHECK(error_norms(domain, solution.splines, {u}).h1 < 1e-7);
  const volume::Point point{random.real(), random.real(), D == 2 ? 0 : random.real()};
  const auto [x, y, z] = point;
  CHECK(largest_difference(evaluate(domain, solution.splines, {point}, true),
                           std::array{u(x, y, z), 2 * x * y + z, x * x - 4 * y, D == 2 ? 0 : x}) < 1e-7);
  CHECK(multipatch::flux(domain, solution.splines, domain.boundary()) == doctest::Approx(-3));
  // With no error the estimate has none either, whichever way the faces are turned.
  CHECK(adapt_poisson(domain, spaces, problem, {.max_steps = 0, .resolution = 20}).last.estimate < 1e-7);
}

Domain<2> l_of_three_patches() {
  Random random(4);
  return Domain<2>({turned_box<2>(random, {{-1, 0}, {0, 1}}), turned_box<2>(random, {{0, 1}, {0, 1}}),
                    turned_box<2>(random, {{0, 1}, {-1, 0}})});
}

}  // namespace

TEST_CASE("a box gives the same solution however it is cut, turned and mirrored") {
  for (int seed = 0; seed < 12; ++seed) check_cut_box<2>(seed);
  for (int seed = 0; seed < 4; ++seed) check_cut_box<3>(seed);
}

TEST_CASE("a closed ring has no wall at its seam, unless a condition names it") {
  const Domain<2> ring({ring_sector(1, 2, 4)});
  const multipatch::Spaces<2> spaces = solution_spaces(ring, {3, 3}, {12, 4});
  const double exact = (1 - 1.5 * 1.5) / 4 + 0.75 * std::log(1.5) / std::numbers::ln2;
  const auto closed = solve(ring, spaces, {.source = 1.0});
  CHECK(value_at(ring, closed, {1.5, 0, 0}) == doctest::Approx(exact).epsilon(1e-6));
  CHECK(multipatch::flux(ring, closed.splines, {inner_side}) ==
        doctest::Approx(std::numbers::pi * (1 - 1.5 / std::numbers::ln2)).epsilon(1e-3));
  CHECK(std::abs(value_at(ring, solve(ring, spaces, {.source = 1.0, .sides = {{{0, Side::top}, {}}}}), {1.5, 0, 0})) <
        1e-12);
  CHECK_REFUSES(value_at(ring, closed, {0.5, 0, 0}), InputError, "outside the geometry");
}

TEST_CASE("a collapsed side is no boundary, on a surface and in a volume") {
  const auto u = [](double x, double y) { return (1 - x * x - y * y) / 4 + x; };
  const Domain<2> disc({ring_sector(0, 1, 4)});
  const multipatch::PoissonProblem problem{1.0, {ConditionKind::dirichlet, u}};
  const auto flat =
      adapt_poisson(disc, solution_spaces(disc, {2, 2}, {4, 4}), problem, {.tolerance = 2e-3}, {Solver::multigrid});
  CHECK((flat.stop == Stop::tolerance && error_norms(disc, flat.last.solution.splines, {u}).h1 < 2e-3));
  CHECK(value_at(disc, flat.last.solution, {}) == doctest::Approx(0.25).epsilon(1e-4));
  CHECK_REFUSES(solve(disc, solution_spaces(disc, {2, 2}, {1, 1}), {.sides = {{inner_side, {}}}}), InputError,
                "is collapsed");

  const Domain<3> cylinder({extruded(ring_sector(0, 1, 4))});
  multipatch::Spaces<3> spaces = solution_spaces(cylinder, {2, 2, 2}, {4, 4, 4});
  refine(cylinder, spaces, mark_functions(cylinder, spaces, std::vector{volume::Region::point({0.01, 0.01, 0.1})}),
         {.strategy = Strategy::graded, .halvings = 3});
  CHECK(value_at(cylinder, solve(cylinder, spaces, problem, {Solver::multigrid}), {0, 0, 0.4}) ==
        doctest::Approx(0.25).epsilon(1e-4));
}

TEST_CASE("a slit ends at its tip") {
  Spline map = Spline::identity(Space::uniform({2, 2}, {4, 4}));
  insert_lines(map, {{Axis::y, 0.5, {0, 0.5}, 3}});
  const Domain<2> slit({map});
  const multipatch::PoissonProblem problem{
      0.0, {ConditionKind::neumann}, {{{0, Side::bottom}, {}}, {{0, Side::top}, {ConditionKind::dirichlet, 1.0}}}};
  for (const Strategy strategy : {Strategy::graded, Strategy::n2s2}) {
    const auto adapted = adapt_poisson(slit, solution_spaces(slit, {2, 2}, {1, 1}), problem,
                                       {.refinement = {strategy}, .tolerance = 1e-2}, {Solver::multigrid});
    CHECK(adapted.stop == Stop::tolerance);
    CHECK(value_at(slit, adapted.last.solution, {0.8, 0.5, 0}) == doctest::Approx(0.5).epsilon(1e-4));
    CHECK(value_at(slit, adapted.last.solution, {0.1, 0.499, 0}) < 0.2);
  }
}

TEST_CASE("on a sphere the gradient is the surface's own") {
  const Domain<2> sphere({unit_sphere()});
  const auto harmonic = [](double x, double y, double z) { return x * y + z; };
  const multipatch::PoissonProblem problem{[](double x, double y, double z) { return 6 * x * y + 2 * z; }};
  const auto adapted =
      adapt_poisson(sphere, solution_spaces(sphere, {3, 3}, {2, 2}), problem, {.tolerance = 3e-3, .resolution = 400});
  const multipatch::Solution<2>& solution = adapted.last.solution;
  CHECK((adapted.stop == Stop::tolerance && solution.up_to_constant &&
         error_norms(sphere, solution.splines, {harmonic}, true).h1 < 3e-3));
  CHECK(largest_difference(evaluate(sphere, solution.splines, {{1, 0, 0}}, true), std::array{0.0, 0.0, 1.0, 1.0}) <
        2e-3);
  CHECK_REFUSES(value_at(sphere, solution, {0.9, 0, 0}), InputError, "not on the geometry");
  CHECK_REFUSES(solve(sphere, solution_spaces(sphere, {2, 2}, {1, 1}), {.source = 1.0}), InputError,
                "must add up to zero");
}

TEST_CASE("a corner singularity between patches converges at the optimal rate, with bounded iterations") {
  const Domain<2> domain = l_of_three_patches();
  const auto u = [](double x, double y) {
    return std::cbrt(x * x + y * y) * std::sin(2 * (std::atan2(y - x, x + y) + 0.75 * std::numbers::pi) / 3);
  };
  std::vector<std::pair<double, double>> history;
  const auto watch = [&](const multipatch::Step<2>& step) {
    std::size_t functions = 0;
    for (const Spline& patch : step.solution.splines) functions += patch.space().function_count();
    const double error = error_norms(domain, step.solution.splines, {u}).h1;
    CHECK((error < step.estimate && step.estimate < 10 * error && step.solution.iterations <= 30));
    if (functions > 2500) history.emplace_back(functions, error);
    return true;
  };
  adapt_poisson(domain, solution_spaces(domain, {2, 2}, {4, 4}), {.boundary = {ConditionKind::dirichlet, u}},
                {.max_functions = 20'000}, {Solver::multigrid}, watch);
  CHECK(std::log(history.back().second / history[0].second) / std::log(history.back().first / history[0].first) <
        -0.95);
}

TEST_CASE("a part of a domain without a Dirichlet side is named") {
  const Domain<2> apart({rectangle({{0, 1}, {0, 1}}), rectangle({{2, 3}, {0, 1}})});
  CHECK_REFUSES(
      solve(apart, solution_spaces(apart, {2, 2}, {2, 2}), {1.0, {ConditionKind::neumann}, {{inner_side, {}}}}),
      SolverError, "patch 1 is in a separate part");
}

TEST_CASE("the L-shape and the cube give their known integrals") {
  // With a load of 1 the integral of u is the square of its energy.
  const auto integral = [](const auto& domain, const auto& solution) {
    const ErrorNorms norms = error_norms(domain, solution.splines, {0.0});
    return norms.h1 * norms.h1 - norms.l2 * norms.l2;
  };
  const auto l_path = public_data("geo_Lshaped_mp_b.txt");
  const Domain<2> domain = l_path ? Domain<2>::read(*l_path) : l_of_three_patches();
  const auto adapted =
      adapt_poisson(domain, solution_spaces(domain, {3, 3}, {4, 4}), {.source = 1.0}, {.tolerance = 3e-4});
  CHECK(std::abs(integral(domain, adapted.last.solution) - 0.2140758) < 2e-7);
  Random random(2);
  const auto path = public_data("geo_2cubesc.txt");
  const Domain<3> cube = path ? Domain<3>::read(*path) : Domain<3>(cut_box<3>(random, {2, 1, 1}));
  CHECK(std::abs(integral(cube, solve(cube, solution_spaces(cube, {3, 3, 3}, {6, 6, 6}), {.source = 1.0})) -
                 0.0201685) < 3e-6);
}
