// Equations as values, through the public headers alone.
#include <doctest/doctest.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include <weft/weft.hpp>

#include "tests/support/domains.hpp"

using namespace weft::forms;
using doctest::Approx;
using std::numbers::pi;
using weft::Side;
using weft::Stop;
using weft::test::rectangle;
using weft::test::ring_sector;

namespace {

Domain<2> unit_square() { return Domain<2>::box({{0, 1}, {0, 1}}); }
Domain<2> three_squares() {
  return Domain<2>({rectangle({{-1, 0}, {0, 1}}), rectangle({{0, 1}, {0, 1}}), rectangle({{0, 1}, {-1, 0}})});
}

Integrand gradients(int component = 0) {
  return [component](At at, Trial u, Test v) {
    for (int k = 0; k < at.directions(); ++k) at.left(u[component].d(k) * v[component].d(k));
  };
}

template <class F>
Integrand source(F f, int component = 0) {
  return [=](At at, Test v) { at.right(f(at.x(), at.y()) * v[component]); };
}

double sines(double x, double y) { return std::sin(pi * x) * std::sin(pi * y); }

std::size_t functions_of(const Splines<2>& splines) {
  std::size_t count = 0;
  for (const weft::Spline& spline : splines) count += spline.space().function_count();
  return count;
}

}  // namespace

TEST_CASE("a user's anisotropic system gets an estimate that bounds its error, at any degree") {
  const Domain<2> domain = three_squares();
  // -div (A grad p) + p = f with A = [[2, 1], [1, 2]], and -lap q = g with a Robin side.
  const Integrand tensor = [](Batch at, Trial u, Test v) {
    const std::vector<double> ones(at.size(), 1);
    for (int k = 0; k < 4; ++k) at.left((k % 3 == 0 ? 2 : 1) * u.d(k / 2) * v.d(k % 2), ones);
    at.left(u * v, ones);
  };
  Equation equation{{tensor + gradients(1)}, {{domain.boundary(), 0.0, 0}}, {{1}, {1}}};
  equation.form.interior += source([](double x, double y) {
    return (4 * pi * pi + 1) * sines(x, y) - 2 * pi * pi * std::cos(pi * x) * std::cos(pi * y);
  });
  const Field q = [](double x, double y) { return std::exp(x) * std::cos(y); };
  equation.form.boundary.push_back(
      {domain.boundary(), [](At at, Trial u, Test v) {
         at.left(u[1] * v[1]);
         at.right(std::exp(at.x()) * (std::cos(at.y()) * (1 + at.normal(0)) - std::sin(at.y()) * at.normal(1)) * v[1]);
       }});
  for (const int degree : {1, 2, 3}) {
    CAPTURE(degree);
    const auto check = [&](const Step<2>& step) {
      const double ratio = step.estimate / errors_of(equation, domain, step.solution.splines, {{sines, q}}).energy;
      CHECK((ratio > 1 && ratio < 12));
      return true;
    };
    CHECK(adapt(equation, domain, solution_spaces(domain, {degree, degree}, {2, 2}),
                {.tolerance = degree == 1 ? 1.5 : 0.1}, {}, check)
              .stop == Stop::tolerance);
  }
}

TEST_CASE("a user's form does not miss a narrow load") {
  const Domain<2> domain = unit_square();
  const Form form{[](At at, Trial u, Test v) {
    for (const int k : {0, 1}) at.left(u.d(k) * v.d(k));
    at.right((std::abs(at.y() - 0.43) < 0.002 ? 250 : 0) * v);
  }};
  const std::vector<Fixed> left{{{{0, Side::left}}}};
  for (const std::size_t cells : {4, 32, 160}) {
    const Splines<2> u = solve(Unknowns(domain, solution_spaces(domain, {2, 2}, {cells, cells}), left), form).splines;
    CHECK(summary_of(domain, u).integral == Approx(1.0 / 3).epsilon(1e-5));
  }
}

TEST_CASE("the jumps over faces make an estimator at degree 1") {
  const Domain<2> domain = three_squares();
  Spaces<2> spaces = solution_spaces(domain, {1, 1}, {2, 2});
  refine(domain, spaces, mark_functions(domain, spaces, std::vector{weft::Region::point({0.1, 0.1})}));
  const Given kinked(solve(Equation{{Integrand([](At at, Trial u, Test v) { at.left(u * v); }) +
                                     source([](double x, double y) { return std::abs(x) + 3 * std::abs(y - 0.5); })}},
                           domain, spaces)
                         .splines);
  double total = 0;
  const auto jump = [&](At own, At facing) {
    CHECK(std::hypot(own.x() - facing.x(), own.y() - facing.y()) < 1e-6);
    return (facing(kinked.d(0)) - own(kinked.d(0))) * own.normal(0) +
           (facing(kinked.d(1)) - own(kinked.d(1))) * own.normal(1);
  };
  for (const std::vector<double>& patch : integrate_faces(domain, spaces, jump))
    total = std::accumulate(patch.begin(), patch.end(), total);
  // The slope jumps by 2 along a line of length 1, and by 6 along one of length 2, and both banks count.
  CHECK(total == Approx(2 * (2 + 12)).epsilon(1e-9));
}

TEST_CASE("the error in a quantity is estimated within a factor of two, and falls twice as fast") {
  const Domain<2> domain = three_squares();
  const Equation equation = weft::equations::poisson(domain, {.source = 1.0});
  const Quantity integral{{[](At at, Test v) { at.right(v); }}};
  std::vector<std::pair<double, double>> history;
  const auto check = [&](const Step<2>& step) {
    const double error = std::abs(measure(integral, equation, domain, step.solution.splines) - 0.2140758036140825);
    CHECK((step.estimate > error / 2 && step.estimate < 2 * error));
    history.emplace_back(functions_of(step.solution.splines), error);
    return true;
  };
  CHECK(adapt(equation, {integral}, domain, solution_spaces(domain, {2, 2}, {2, 2}), {.tolerance = 1e-7}, {}, check)
            .stop == Stop::tolerance);
  const auto [size, error] = history[history.size() / 2];
  CHECK(std::log(history.back().second / error) / std::log(history.back().first / size) < -1.9);
}

TEST_CASE("a value at a point and a flux can be the goal") {
  const Domain<2> domain = three_squares();
  const auto corner = [](double x, double y) {
    return std::cbrt(x * x + y * y) * std::cos(2.0 / 3 * std::atan2(y - x, x + y));
  };
  const Equation equation = weft::equations::poisson(domain, {.boundary = {weft::ConditionKind::dirichlet, corner}});
  const Quantity value{.points = {{0.3, 0.2, 0}}};
  const Adapted<2> at_point =
      adapt(equation, {value}, domain, solution_spaces(domain, {2, 2}, {2, 2}), {.tolerance = 1e-5});
  CHECK(std::abs(measure(value, equation, domain, at_point.last.solution.splines) - corner(0.3, 0.2)) < 2e-5);

  // Heat flows from one end of the L to the other, which are insulated from each other's corners.
  weft::equations::Poisson bend{.boundary = {weft::ConditionKind::neumann}};
  bend.sides = {{{0, Side::left}, {}}, {{2, Side::bottom}, {weft::ConditionKind::dirichlet, 1.0}}};
  const Equation conduction = weft::equations::poisson(domain, bend);
  const Quantity flux{.flux = {{2, Side::bottom}}};
  const Adapted<2> through =
      adapt(conduction, {flux}, domain, solution_spaces(domain, {2, 2}, {2, 2}), {.tolerance = 1e-5});
  CHECK(1 / measure(flux, conduction, domain, through.last.solution.splines) ==
        Approx(2.5585231).scale(0).epsilon(5e-5));
}

TEST_CASE("periodic sides, with a solution of zero mean") {
  const Domain<2> domain = Domain<2>({rectangle({{0, 1}, {0, 2}}), rectangle({{1, 2}, {0, 2}})})
                               .with_periodic({{{0, Side::left}, {1, Side::right}},
                                               {{0, Side::bottom}, {0, Side::top}},
                                               {{1, Side::bottom}, {1, Side::top}}});
  const auto wave = [](double x, double y) { return sines(x + 0.3, y + 0.1); };
  const Integrand drift = [](At at, Trial u, Test v) { at.left(u.d(0) * v); };
  for (const double speed : {0, 1}) {
    const auto f = [=](double x, double y) { return 2 * pi * pi * wave(x, y) + speed * pi * wave(x + 0.5, y); };
    const Equation equation{{gradients() + source(f) + (speed > 0 ? drift : Integrand())}, {}, {{1, Mean::zero}}};
    const Adapted<2> adapted = adapt(equation, domain, solution_spaces(domain, {3, 3}, {2, 4}), {.tolerance = 0.02});
    CHECK((adapted.stop == Stop::tolerance && adapted.last.solution.up_to_constant));
    CHECK(errors_of(equation, domain, adapted.last.solution.splines, {{wave}}).h1 < 0.02);
  }
  CHECK_THROWS_AS(solve(Equation{{gradients()}}, domain, solution_spaces(domain, {2, 2}, {2, 2})), weft::SolverError);
}

TEST_CASE("a zero mean is a constraint also where the solution is held") {
  // -u'' = -m with u(0) = u(1) = 1 and zero mean is 1 - 6 x (1 - x), and m is 12.
  const Domain<2> domain = unit_square();
  const Equation equation{{gradients()}, {{{{0, Side::left}, {0, Side::right}}, 1.0}}, {{1, Mean::zero}}};
  const Solution<2> solution = solve(equation, domain, solution_spaces(domain, {2, 2}, {3, 3}));
  CHECK(errors_of({}, domain, solution.splines, {{[](double x, double) { return 1 - 6 * x * (1 - x); }}}).h1 < 1e-11);
  CHECK(solution.notes.at(0).find("12 was taken off") != std::string::npos);
}

TEST_CASE("Newton's method damps where it must, adapts, and says when there is no solution") {
  const Domain<2> domain = unit_square();
  // -div (e^u grad u) = 0 has the solution log(w) for any harmonic w.
  const auto exact = [](double x, double y) { return std::log(1 + 400 * x * y); };
  Equation equation{.fixed = {{domain.boundary(), exact}}};
  equation.linearisation = [](const Given& u) {
    return Form{[u](At at, Trial w, Test v) {
      for (const int k : {0, 1}) {
        at.left(std::exp(at(u)) * w.d(k) * v.d(k));
        at.left(std::exp(at(u)) * at(u.d(k)) * w * v.d(k));
        at.right(-std::exp(at(u)) * at(u.d(k)) * v.d(k));
      }
    }};
  };
  const Adapted<2> adapted = adapt(equation, domain, solution_spaces(domain, {2, 2}, {8, 8}), {.tolerance = 3});
  CHECK(adapted.stop == Stop::tolerance);
  CHECK(errors_of(equation, domain, adapted.last.solution.splines, {{exact}}).energy < 3);

  Equation bratu{.fixed = {{domain.boundary()}}};
  bratu.linearisation = [](const Given& u) {
    return Form{gradients() + [u](At at, Trial w, Test v) {
      at.left(-7.5 * std::exp(at(u)) * w * v);
      at.right(7.5 * std::exp(at(u)) * v);
      for (const int k : {0, 1}) at.right(-at(u.d(k)) * v.d(k));
    }};
  };
  CHECK_THROWS_AS(solve(bratu, domain, solution_spaces(domain, {2, 2}, {4, 4}), {.resolution = 32}), weft::SolverError);
}

TEST_CASE("modes come with their multiplicities, also for a free body") {
  const auto cube = Domain<3>::box({{0, pi}, {0, pi}, {0, pi}});
  const Form mass{[](At at, Trial u, Test v) { at.left(u * v); }};
  const Modes<3> held =
      modes(weft::equations::poisson(cube, {}), mass, cube, solution_spaces(cube, {3, 3, 3}, {8, 8, 8}), 17);
  const std::array<double, 17> exact{3, 6, 6, 6, 9, 9, 9, 11, 11, 11, 12, 14, 14, 14, 14, 14, 14};
  for (std::size_t k = 0; k < exact.size(); ++k) CHECK(held.eigenvalues.at(k) == Approx(exact[k]).epsilon(1e-3));
  CHECK(errors_of({}, cube, held.shapes[5]).l2 == Approx(1).epsilon(1e-9));

  const Domain<2> ring({ring_sector(1, 2, 1)});
  const Form both{[](At at, Trial u, Test v) {
    for (const int c : {0, 1}) at.left(u[c] * v[c]);
  }};
  const auto lowest = [&](std::size_t count) {
    return modes(weft::equations::elasticity(ring, {.poisson_ratio = 0.3}), both, ring,
                 solution_spaces(ring, {2, 2}, {8, 8}), count)
        .eigenvalues;
  };
  const std::vector<double> free = lowest(5);
  CHECK((std::abs(free[0]) < 1e-11 && std::abs(free[2]) < 1e-11 && free[3] > 0.1));
  // So many are found by a dense solver.
  CHECK(free[4] == Approx(lowest(50)[4]).epsilon(1e-9));
}

TEST_CASE("coarsening can keep the integral") {
  const Domain<2> domain({ring_sector(1, 2, 4)});
  Spaces<2> spaces = solution_spaces(domain, {2, 2}, {2, 2});
  const std::vector everywhere{weft::Region::everywhere()};
  for (int step = 0; step < 3; ++step) refine(domain, spaces, mark_functions(domain, spaces, everywhere));
  const Equation spot = weft::equations::poisson(
      domain, {.source = [](double x, double y) { return std::exp(-30 * (std::pow(x - 1.4, 2) + y * y)); }});
  Splines<2> kept = solve(spot, domain, spaces).splines;
  Splines<2> plain = kept;
  const double before = summary_of(domain, kept).integral;
  REQUIRE(coarsen_keeping_integral(domain, kept, mark_functions(domain, spaces, everywhere), 4));
  coarsen(domain, plain, mark_functions(domain, spaces, everywhere), 4);
  CHECK(summary_of(domain, kept).integral == Approx(before).scale(0).epsilon(1e-10));
  CHECK(summary_of(domain, plain).integral != Approx(before).scale(0).epsilon(1e-5));
}

TEST_CASE("a heated solid that is held has the stress of its thermal strain") {
  namespace elasticity = weft::elasticity;
  const Domain<2> bar = Domain<2>::box({{0, 4}, {0, 1}});
  elasticity::Problem problem{.young = 210e3, .poisson_ratio = 0.3, .thermal_strain = 1.2e-3};
  problem.displacements = {{{{0, Side::left}, {0, Side::right}}, 0.0, 0}, {{{0, Side::bottom}}, 0.0, 1}};
  const Equation equation = weft::equations::elasticity(bar, problem);
  const Adapted<2> adapted = adapt(equation, bar, solution_spaces(bar, {2, 2}, {4, 1}), {.tolerance = 1e-6});
  const Splines<2>& u = adapted.last.solution.splines;
  const elasticity::Stress stress = elasticity::stresses(bar, problem, u, {{1, 0.5, 0}})[0];
  CHECK((stress.xx == Approx(-252) && std::abs(stress.yy) < 1e-9 && functions_of(u) == 18));
  CHECK(elasticity::energy(bar, problem, u) == Approx(252 * 1.2e-3 * 4 / 2));
  CHECK(measure({.flux = {{0, Side::right}}}, equation, bar, u) == Approx(-252));
}

TEST_CASE("Lame's pipe converges to its tolerance through the released names too") {
  namespace elasticity = weft::elasticity;
  const Domain<2> pipe({ring_sector(1, 2, 1)});
  const auto radial = [](int k) {
    return Field([k](double x, double y) { return (k == 0 ? x : y) * 1.3 / 3 * (0.4 + 4 / (x * x + y * y)); });
  };
  elasticity::Problem problem{.poisson_ratio = 0.3, .plane_strain = true};
  problem.displacements = {{{{0, Side::bottom}}, 0.0, 1}, {{{0, Side::top}}, 0.0, 0}};
  problem.tractions = {{{{0, Side::left}}, {[](double x, double) { return x; }, [](double, double y) { return y; }}}};
  for (const bool rational : {false, true}) {
    weft::SolveOptions options;
    if (rational) options.rational = true;
    const Adapted<2> adapted =
        elasticity::adapt(pipe, solution_spaces(pipe, {2, 2}, {2, 2}), problem, {.tolerance = 1e-2}, options);
    const Solution<2>& solution = adapted.last.solution;
    CHECK((solution.splines[0].is_rational() == rational && solution.notes.empty() == rational));
    CHECK(
        errors_of(weft::equations::elasticity(pipe, problem), pipe, solution.splines, {{radial(0), radial(1)}}).energy <
        1e-2);
  }
  problem.displacements.pop_back();
  CHECK_THROWS_AS(elasticity::solve(pipe, solution_spaces(pipe, {2, 2}, {2, 2}), problem), weft::InputError);
}

TEST_CASE("second derivatives of the rational basis are right") {
  const Domain<2> domain({ring_sector(1, 2, 1)});
  const Unknowns unknowns(domain, solution_spaces(domain, {3, 3}, {2, 2}), {}, 1, true);
  const Splines<2> linear = solve(unknowns, {Integrand([](At at, Trial u, Test v) { at.left(u * v); }) +
                                             source([](double x, double y) { return x - y; })})
                                .splines;
  const System bending = assemble(unknowns, {[](At at, Trial u, Test v) {
                                    for (int k = 0; k < 4; ++k) at.left(u.d(k / 2).d(k % 2) * v.d(k / 2).d(k % 2));
                                  }});
  CHECK((bending.matrix * unknowns.values(linear)).norm() < 1e-10 * bending.matrix.norm());
  const Given u(linear);
  CHECK(integrate(domain, {linear[0].space()},
                  [&](At at) { return std::abs(at(u.d(0).d(1))) + std::abs(at(u.d(0)) - 1); }) < 1e-9);
}

TEST_CASE("options mean the same on a domain as on one patch") {
  const Domain<2> domain = three_squares();
  const Spaces<2> start = solution_spaces(domain, {2, 2}, {4, 4});
  int calls = 0;
  weft::AdaptOptions options{.max_steps = 1, .progress = [&](const weft::Step&) { return ++calls > 0; }};
  adapt_poisson(domain, start, {.source = 1.0}, options);
  CHECK(calls == 6);

  const weft::multipatch::Marks marks = mark_functions(domain, start, std::vector{weft::Region::point({0.5, 0.5})});
  std::array<Spaces<2>, 2> refined{start, start};
  refine(domain, refined[0], marks, {.halvings = 1});
  refine(domain, refined[1], marks, {.strategy = weft::Strategy::graded, .halvings = 1});
  CHECK(refined[0][1].meshlines() == refined[1][1].meshlines());

  const weft::Spline ring = ring_sector(1, 2, 1);
  options = {.max_steps = 1, .regions = {weft::Region::point({1, 1})}};
  const auto on_patch = [&] {
    return adapt_poisson(solution_space(ring, {2, 2}, {8, 8}), {.geometry = ring}, options);
  };
  CHECK(on_patch().notes.size() == 1);
  options.regions_in = weft::RegionsIn::physical;
  const weft::Space space = on_patch().last.solution.spline.space();
  const weft::Box middle = space.element(space.element_at({0.41, 0.5}));
  CHECK(middle.x.length() * middle.y.length() < 1.0 / 64);
}

TEST_CASE("a form that has no estimate says why") {
  const Domain<2> domain = unit_square();
  const Equation plate{{Integrand([](At at, Trial u, Test v) { at.left(u.d(0).d(0) * v.d(0).d(0)); }) + gradients()},
                       {{domain.boundary()}}};
  CHECK_THROWS_AS(adapt(plate, domain, solution_spaces(domain, {3, 3}, {2, 2})), weft::InputError);
  const Equation rows{{Integrand([](At at, Trial u, Test v) { at.left(u.d(0) * v.d(0)); })}, {{domain.boundary()}}};
  CHECK_THROWS_AS(adapt(rows, domain, solution_spaces(domain, {2, 2}, {2, 2})), weft::InputError);
}
