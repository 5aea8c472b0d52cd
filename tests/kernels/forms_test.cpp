#include <hwy/targets.h>
#include <mutex>
#include <numbers>

#include <weft/detail/boxes.hpp>
#include <weft/weft.hpp>

#include "tests/support/domains.hpp"

using namespace weft;
using namespace weft::test;
using forms::At;
using forms::Domain;
using forms::Given;
using forms::Test;
using forms::Trial;

namespace {

constexpr auto laplace_form = [](At at, Trial u, Test v) {
  for (int k = 0; k < 3; ++k) at.left(u.d(k) * v.d(k));
};

template <int D>
forms::Spaces<D> graded_at_middle(const Domain<D>& domain, int degree, std::size_t cells) {
  forms::Spaces<D> spaces = solution_spaces(domain, detail::on_each_axis<D>(degree), detail::on_each_axis<D>(cells));
  refine(domain, spaces,
         mark_functions(domain, spaces, std::vector{BasicRegion<D>::point(detail::on_each_axis<D>(0.5))}));
  return spaces;
}

/// Two coupled equations without symmetry, whose solution the spaces hold: -lap p + q_x = f and -lap q + 2 p = g.
template <int D>
void check_coupled_system(int seed, Solver solver) {
  CAPTURE(seed);
  Random random(seed);
  const Domain<D> domain(
      cut_box<D>(random, detail::per_axis<D>([](Axis axis) -> std::size_t { return axis == Axis::z ? 1 : 2; })));
  const forms::Field p = [](double x, double y, double z) { return x * x + y * z; };
  const forms::Field q = [](double x, double y) { return x * y * y; };
  std::vector<forms::PatchSide> rest = domain.boundary();
  const std::vector<forms::PatchSide> held(rest.end() - 3, rest.end());
  rest.resize(rest.size() - 3);
  const forms::Unknowns unknowns(domain, graded_at_middle(domain, 2, D == 2 ? 10 : 2),
                                 {{domain.boundary(), p, 0}, {held, q, 1}}, 2);
  forms::Form form{[known = Given(p)](At at, Trial u, Test v) {
    for (const int c : {0, 1}) laplace_form(at, u[c], v[c]);
    at.left(u[1].d(0) * v[0]);
    at.left(2 * u[0] * v[1]);
    at.right((at.y() * at.y() - 2) * v[0]);
    at.right(2 * (at(known) - at.x()) * v[1]);
  }};
  form.boundary.push_back({rest, [](At at, Trial u, Test v) {
                             const double flux = at.y() * (at.y() * at.normal(0) + 2 * at.x() * at.normal(1));
                             at.left(u[1] * v[1]);
                             at.right((flux + at.x() * at.y() * at.y()) * v[1]);
                           }});
  const forms::Splines<D> solution = solve(unknowns, form, {solver}).splines;
  CHECK(error_norms(domain, solution, {p, q}).h1 < 1e-7);
  const forms::System system = assemble(unknowns, form);
  CHECK((system.matrix * unknowns.values(solution) - system.load).norm() < 1e-8);
  forms::LinearSolver again(unknowns, system.matrix, {solver});
  for (int load = 0; load < 2; ++load) {
    const Eigen::VectorXd wanted = Eigen::VectorXd::LinSpaced(system.load.size(), load, 3);
    CHECK((again.solve(system.matrix * wanted) - wanted).template lpNorm<Eigen::Infinity>() < 1e-5);
  }
}

}  // namespace

TEST_CASE("a form has the matrix that the basis functions give point by point") {
  Space space = Space::uniform({2, 3}, {3, 2}, {{0, 2}, {1, 2}});
  refine(space, {7});
  const forms::Unknowns unknowns(Domain<2>::box(space.domain()), {space}, {}, 2);
  const forms::Form form{[](At at, Trial u, Test v) {
                           at.left(at.x() * u[1].d(0).d(1) * v[0].d(1));
                           at.left(u[0] * v[1].d(0).d(0));
                           at.right(at.y() * v[1].d(1));
                         },
                         {},
                         5};
  Random random(1);
  const auto drawn = [&] {
    std::vector<double> coefficients(2 * space.function_count());
    for (double& value : coefficients) value = random.real();
    return Spline(space, coefficients, 2);
  };
  const Spline u = drawn();
  const Spline v = drawn();
  double left = 0;
  double right = 0;
  visit_quadrature(space, 5, 0, [&, lock = std::make_shared<std::mutex>()](const ElementValues& element) {
    const std::lock_guard turn(*lock);
    for (std::size_t i = 0; i < element.point_count(); ++i) {
      const std::vector<double> a = evaluate(u, {element.point(i)}, 2);  // [1, x, y, xx, xy, yy][component]
      const std::vector<double> b = evaluate(v, {element.point(i)}, 2);
      left += element.weight(i) * (element.point(i).x * a[9] * b[4] + a[0] * b[7]);
      right += element.weight(i) * element.point(i).y * b[5];
    }
  });
  const forms::System system = assemble(unknowns, form);
  CHECK(unknowns.values({v}).dot(system.matrix * unknowns.values({u})) == doctest::Approx(left).epsilon(1e-11));
  CHECK(unknowns.values({v}).dot(system.load) == doctest::Approx(right).epsilon(1e-11));
  const forms::Form load{[](At at, Trial, Test w) { at.right(at.y() * w[1].d(1)); }};
  CHECK((assemble_load(unknowns, load) - system.load).norm() < 1e-12);
}

TEST_CASE("an unsymmetric system with boundary terms is solved on cut boxes") {
  for (int seed = 0; seed < 4; ++seed)
    check_coupled_system<2>(seed, seed % 2 == 0 ? Solver::cholmod : Solver::multigrid);
  check_coupled_system<3>(1, Solver::multigrid);
}

TEST_CASE("second derivatives are physical on curved maps and on a sphere") {
  const Domain<2> ring({ring_sector(1, 2, 1)});
  const Given map(ring.patches());  // rational, and on another space
  const auto bend = [&](At at) { return std::hypot(at(map[0].d(0).d(0)), at(map[1].d(0).d(1)), at(map[1].d(1)) - 1); };
  CHECK(forms::integrate(ring, solution_spaces(ring, {2, 2}, {3, 3}), bend) < 1e-11);
  // On the unit sphere the Laplacian of z is -2 z.
  const Domain<2> sphere({unit_sphere()});
  const Given position(sphere.patches());
  const auto defect = [&](At at) {
    return std::abs(at(position[2].d(0).d(0)) + at(position[2].d(1).d(1)) + at(position[2].d(2).d(2)) + 2 * at.z());
  };
  const forms::Spaces<2> spaces = solution_spaces(sphere, {2, 2}, {2, 2});
  CHECK(forms::integrate(sphere, spaces, defect) < 1e-8);
  CHECK(forms::integrate(sphere, spaces, [](At) { return 1.0; }) == doctest::Approx(4 * std::numbers::pi));
}

TEST_CASE("a plate with given slopes converges on a ring") {
  const Domain<2> ring({ring_sector(1, 2, 1)});
  const forms::Field exact = [](double x, double y) { return x * x * x * x + x * y; };
  const forms::Field slope = [](const multipatch::Points& at, std::span<double> values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double x = at.position.x[i];
      values[i] = (4 * x * x * x + at.position.y[i]) * at.normal.x[i] + x * at.normal.y[i];
    }
  };
  const forms::Form plate{[](At at, Trial u, Test v) {
    for (int k = 0; k < 4; ++k) at.left(u.d(k / 2).d(k % 2) * v.d(k / 2).d(k % 2));
    at.right(24 * v);
  }};
  const auto unknowns = [&](int degree, std::size_t cells) {
    return forms::Unknowns(ring, solution_spaces(ring, {degree, degree}, {cells, cells}),
                           {{ring.boundary(), exact, {}, slope}});
  };
  const auto error = [&](std::size_t cells) {
    return error_norms(ring, solve(unknowns(3, cells), plate).splines, {exact}).l2;
  };
  CHECK(std::log2(error(16) / error(32)) > 3.7);
  CHECK_REFUSES(solve(unknowns(1, 8), plate), InputError, "kinks at degree 1");
  CHECK_REFUSES(solve(unknowns(3, 8), plate, {Solver::multigrid}), InputError, "clamped");
}

TEST_CASE("integrals, sizes, normals and splines as fields") {
  const Domain<2> ring({ring_sector(1, 2, 4)});
  const forms::Spaces<2> spaces = solution_spaces(ring, {2, 2}, {2, 3});
  // Gauss's theorem for the field (x, 0).
  CHECK(forms::integrate(
            ring, spaces, [](At at) { return at.x() * at.normal(0); }, ring.boundary()) ==
        doctest::Approx(3 * std::numbers::pi));
  const forms::Field y = field_of(ring, ring.patches(), 1);
  CHECK(forms::integrate(ring, spaces, [given = Given(y)](At at) { return std::abs(at(given) - at.y()); }) < 1e-9);

  const Spline plane = Spline::identity(Space::uniform({1, 1}, {1, 1}));
  CHECK(evaluate(quasi_interpolate(Space::uniform({2, 2}, {3, 3}), field_of(plane, 1)), {{0.2, 0.7}})[0] ==
        doctest::Approx(0.7));
  CHECK_REFUSES(field_of(plane, 2), InputError, "no component 2");

  const auto box = Domain<3>::box({{0, 6}, {0, 2}, {0, 1}});
  const forms::Spaces<3> cells = solution_spaces(box, {1, 1, 1}, {2, 1, 1});
  const forms::ByElement sizes = forms::integrate_elements(box, cells, [](At at) {
    return at.size() + 10 * at.size_along({0, -5, 0});
  });
  CHECK(largest_difference(sizes.at(0), std::array{6 * 23.0, 6 * 23.0}) < 1e-10);
}

TEST_CASE("a saddle point and an indefinite form go to the LU factors") {
  const auto box = Domain<2>::box({{0, 1}, {0, 1}});
  const forms::Field mode = [](double x, double y) {
    return std::sin(std::numbers::pi * x) * std::sin(std::numbers::pi * y);
  };
  constexpr double eigenvalue = 2 * std::numbers::pi * std::numbers::pi;
  const forms::Spaces<2> spaces = solution_spaces(box, {3, 3}, {48, 48});
  const forms::Form waves{[f = Given(mode)](At at, Trial u, Test v) {
    laplace_form(at, u, v);
    at.left(-60 * u * v);
    at.right((eigenvalue - 60) * at(f) * v);
  }};
  for (const Solver solver : {Solver::cholmod, Solver::multigrid})
    CHECK(
        error_norms(box, solve(forms::Unknowns(box, spaces, {{box.boundary()}}), waves, {solver}).splines, {mode}).l2 <
        1e-7);
  // lap lap u = f as two equations, one of which has no diagonal.
  const forms::Form mixed{[f = Given(mode)](At at, Trial u, Test v) {
    at.left(-u[1] * v[1]);
    laplace_form(at, u[0], v[1]);
    laplace_form(at, u[1], v[0]);
    at.right(eigenvalue * eigenvalue * at(f) * v[0]);
  }};
  const forms::Splines<2> solution = solve(forms::Unknowns(box, spaces, {{box.boundary()}}, 2), mixed).splines;
  CHECK(largest_difference(evaluate(box, solution, {{0.5, 0.5, 0}}), std::array{1.0, eigenvalue}) < 1e-5);
}

TEST_CASE("forms give the same bits on any number of threads") {
  const Domain<2> ring({ring_sector(1, 2, 4)});
  const forms::Unknowns unknowns(ring, solution_spaces(ring, {2, 2}, {30, 12}), {{ring.boundary(), 1.0, 1}}, 2);
  const auto on_threads = [&](int count) {
    const ThreadLimit limit(count);
    return assemble(unknowns, {[](At at, Trial u, Test v) { at.left(at.x() * u[1].d(0) * v[0].d(1)); }});
  };
  const forms::System one = on_threads(1);
  const forms::System three = on_threads(3);
  CHECK((one.matrix.coeffs() == three.matrix.coeffs()).all());
  CHECK(one.load == three.load);
}

TEST_CASE("mistakes in a form are named") {
  const auto box = Domain<2>::box({{0, 1}, {0, 1}});
  const forms::Spaces<2> spaces = solution_spaces(box, {2, 2}, {20, 20});
  const forms::Unknowns unknowns(box, spaces);
  const auto assembled = [&](const forms::Integrand& integrand) { return assemble(unknowns, {integrand}); };
  CHECK_REFUSES(assembled([](At at, Trial u, Test v) { at.left(u[1] * v); }), InputError, "component 1 of the unknown");
  CHECK_REFUSES(assembled([](At at, Trial, Test v) { at.right(v.d(0).d(0).d(0)); }), InputError, "above the second");
  CHECK_REFUSES(assembled([](At at, Trial, Test v) { at.right(std::sqrt(at.x() - 0.5) * v); }), InputError,
                "not finite at (0.");
  CHECK_REFUSES(assembled([](At at, Trial, Test v) { at.right(at.normal(0) * v); }), InputError, "only boundary terms");
  const Given elsewhere(forms::Splines<2>{rectangle({{0, 2}, {0, 1}}), rectangle({{0, 2}, {0, 1}})});
  CHECK_REFUSES(assembled([&](At at, Trial, Test v) { at.right(at(elsewhere) * v); }), InputError, "2 given splines");
  CHECK_REFUSES(assemble_load(unknowns, {laplace_form}), InputError, "without a left side");
  CHECK_REFUSES(solve(unknowns, {laplace_form}), SolverError, "singular");
  CHECK_REFUSES(solve(unknowns, {}), SolverError, "singular");
  CHECK_REFUSES(forms::Unknowns(box, spaces, {{box.boundary()}, {box.boundary(), 1.0, 0}}), InputError, "fixed twice");
  CHECK_REFUSES(forms::Unknowns(box, spaces, {}, 65), LimitError, "at most 64 components");
  CHECK_REFUSES(unknowns.splines(Eigen::VectorXd(3)), InputError, "3 entries");
  CHECK_REFUSES(unknowns.values({Spline(Space::uniform({2, 2}, {1, 1}), std::vector(9, 0.0))}), InputError,
                "not on the unknowns' spaces");
  CHECK_REFUSES(forms::LinearSolver(unknowns, forms::Matrix(2, 2)), InputError, "2 x 2");
}

TEST_CASE("forms are assembled right on every instruction set") {
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    check_coupled_system<2>(1, Solver::cholmod);
    check_coupled_system<3>(1, Solver::cholmod);
    // Constant factors on a box, and a symmetric form on a map, have kernels of their own.
    for (const Domain<2>& domain : {Domain<2>::box({{0, 1}, {0, 2}}), Domain<2>({ring_sector(1, 2, 1)})}) {
      const forms::Field linear = [](double x, double y) { return x - 3 * y; };
      const forms::Equation equation{{laplace_form}, {{domain.boundary(), linear}}};
      CHECK(forms::errors_of({}, domain, solve(equation, domain, solution_spaces(domain, {3, 2}, {3, 3})).splines,
                             {{linear}})
                .h1 < 1e-11);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}
