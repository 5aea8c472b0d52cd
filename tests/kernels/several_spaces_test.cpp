// The mathematics of fields with spaces of their own, on drawn graded meshes: exactness by ranks, and stability.
#include <doctest/doctest.h>

#include <Eigen/Dense>
#include <Eigen/SparseCholesky>
#include <random>

#include <weft/weft.hpp>

#include "tests/support/domains.hpp"
#include "tests/support/files.hpp"

namespace weft::test {
namespace several {

using forms::At;
using forms::Conformity;
using forms::Equation;
using forms::Test;
using forms::Trial;
using Dense = Eigen::MatrixXd;

/// Elements are drawn anywhere, and then near the last ones, so that refined islands meet at their corners.
template <int D>
forms::Spaces<D> drawn_mesh(const forms::Domain<D>& domain, int degree, std::size_t cells, int steps, unsigned seed) {
  std::mt19937 random(seed);
  forms::Spaces<D> spaces = solution_spaces(domain, detail::on_each_axis<D>(degree), detail::on_each_axis<D>(cells));
  for (int step = 0; step < steps; ++step) {
    multipatch::Marks marks(spaces.size());
    for (int k = 0; k < (D == 2 ? 2 : 1); ++k) {
      const std::size_t patch = random() % spaces.size();
      marks[patch].push_back(static_cast<Id>(random() % spaces[patch].element_count()));
    }
    refine_elements(domain, spaces, marks,
                    {.strategy = Strategy::graded, .halvings = 1 + static_cast<int>(random() % 2)});
  }
  return spaces;
}

/// Of a semi-definite matrix. There must be a clear gap between what is zero and what is not.
Eigen::Index rank_of(const Dense& matrix, const Dense& mass) {
  if (matrix.rows() == 0) return 0;
  const Eigen::VectorXd values =
      Eigen::GeneralizedSelfAdjointEigenSolver<Dense>(matrix, mass, Eigen::EigenvaluesOnly).eigenvalues();
  CHECK((values.array() > 1e-6).count() == (values.array() > 0.05).count());
  return (values.array() > 1e-6).count();
}

template <int D>
forms::Integrand derivative_squared(Conformity kind, int first) {
  return [=](At at, Trial u, Test v) {
    for (int k = 0; k < D * D; ++k) {
      const int i = k / D;
      const int j = k % D;
      if (kind == Conformity::continuous && i == j) at.left(u[first].d(i) * v[first].d(i));
      if (kind == Conformity::divergence) at.left(u[first + i].d(i) * v[first + j].d(j));
      if (kind != Conformity::curl) continue;
      at.left(u[first + i].d(j) * v[first + i].d(j));
      at.left(-u[first + i].d(j) * v[first + j].d(i));
    }
  };
}

/// The dimensions of the cohomology. In the plane `middle` is the one vector space of the sequence.
template <int D>
std::vector<Eigen::Index> betti_numbers(const forms::Domain<D>& domain, const forms::Spaces<D>& spaces,
                                        const std::vector<Conformity>& middle) {
  Equation equation;
  equation.fields = {{.extra_degree = 1}};
  for (const Conformity kind : middle) equation.fields.push_back({D, forms::Mean::any, kind});
  equation.fields.push_back({1, forms::Mean::any, Conformity::discontinuous});
  const int components = 2 + D * static_cast<int>(middle.size());
  const auto matrix_of = [&](const forms::Integrand& integrand) {
    equation.form = {integrand};
    equation.form.quadrature = spaces[0].degree().x + 3;
    return Dense(system_of(equation, domain, spaces).matrix);
  };
  std::vector<Eigen::Index> numbers;
  Eigen::Index start = 0;
  Eigen::Index image = 0;
  int first = 0;
  for (const forms::Unknown& field : std::vector(equation.fields)) {
    const Dense mass = matrix_of([&](At at, Trial u, Test v) {
      for (int c = first; c < first + field.components; ++c) at.left(u[c] * v[c]);
    });
    const Eigen::Index size = (mass.diagonal().array() > 0).count();
    const Eigen::Index rank =
        first + 1 == components
            ? 0
            : rank_of(matrix_of(derivative_squared<D>(field.conformity, first)).block(start, start, size, size),
                      mass.block(start, start, size, size));
    numbers.push_back(size - rank - image);
    image = rank;
    start += size;
    first += field.components;
  }
  return numbers;
}

/// The least nonzero root of B A^-1 B^T against the pressure's mass.
double inf_sup(const forms::Domain<2>& domain, const forms::Spaces<2>& spaces, equations::Pair pair) {
  Equation equation = equations::flow(domain, {.pair = pair});
  const forms::Matrix system = system_of(equation, domain, spaces).matrix;
  equation.form = {[](At at, Trial u, Test v) { at.left(u[2] * v[2]); }};
  const forms::Matrix mass = system_of(equation, domain, spaces).matrix;
  const Eigen::Index pressures = (Eigen::VectorXd(mass.diagonal()).array() > 0).count();
  const Eigen::Index velocities = system.rows() - pressures;
  const Dense coupling = system.topRightCorner(velocities, pressures);
  const Eigen::SimplicialLLT<SparseMatrix> friction(system.topLeftCorner(velocities, velocities));
  REQUIRE(friction.info() == Eigen::Success);
  const Eigen::VectorXd values = Eigen::GeneralizedSelfAdjointEigenSolver<Dense>(
                                     coupling.transpose() * friction.solve(coupling),
                                     Dense(mass.bottomRightCorner(pressures, pressures)), Eigen::EigenvaluesOnly)
                                     .eigenvalues();
  CHECK(std::abs(values[0]) < 1e-6);
  return std::sqrt(values[1]);
}

using Numbers = std::vector<Eigen::Index>;

TEST_CASE("the de Rham sequence is exact on drawn meshes of surfaces") {
  const std::vector<std::pair<forms::Domain<2>, Numbers>> cases{
      {forms::Domain<2>::box({{0, 1}, {0, 1}}), {1, 0, 0}},
      {forms::Domain<2>(shapes::disc(1)), {1, 0, 0}},
      {forms::Domain<2>(shapes::plate_with_hole({2, 2}, 0.5, {1, 1})), {1, 1, 0}}};
  for (unsigned seed = 0; seed < 24; ++seed) {
    CAPTURE(seed);
    const auto& [domain, expected] = cases[seed % 3];
    const forms::Spaces<2> spaces =
        drawn_mesh(domain, 1 + static_cast<int>(seed / 3 % 2), seed % 3 == 0 ? 9 : 3, 3, seed);
    CHECK(betti_numbers(domain, spaces, {seed / 6 % 2 == 0 ? Conformity::curl : Conformity::divergence}) == expected);
  }
}

TEST_CASE("the de Rham sequence is exact on drawn meshes of volumes") {
  const std::vector<std::pair<forms::Domain<3>, Numbers>> cases{
      {forms::Domain<3>::box({{0, 1}, {0, 1}, {0, 1}}), {1, 0, 0, 0}},
      {forms::Domain<3>(shapes::extruded(shapes::plate_with_hole({2, 2}, 0.5, {1, 1}), 1)), {1, 1, 0, 0}}};
  for (unsigned seed = 0; seed < 4; ++seed) {
    CAPTURE(seed);
    const auto& [domain, expected] = cases[seed % 2];
    CHECK(betti_numbers(domain, drawn_mesh(domain, 1, seed % 2 == 0 ? 4 : 1, 2, seed),
                        {Conformity::curl, Conformity::divergence}) == expected);
  }
}

TEST_CASE("the inf-sup constants of both pairs stay bounded on drawn and deep meshes") {
  for (const forms::Domain<2>& domain :
       {forms::Domain<2>::box({{0, 1}, {0, 1}}), forms::Domain<2>(shapes::l_shape())}) {
    for (const equations::Pair pair : {equations::Pair::taylor_hood, equations::Pair::divergence_free}) {
      for (const int degree : {1, 2}) {
        CAPTURE(degree);
        forms::Spaces<2> spaces = solution_spaces(domain, {degree, degree}, {4, 4});
        const double uniform = inf_sup(domain, spaces, pair);
        CHECK(uniform > 0.15);
        for (unsigned seed = 0; seed < 3; ++seed)
          CHECK(inf_sup(domain, drawn_mesh(domain, degree, 4, 4, seed), pair) > 0.7 * uniform);
        for (int depth = 0; depth < 8; ++depth)
          refine_elements(domain, spaces, mark_elements(domain, spaces, std::vector{Region::point({0, 0})}),
                          {.strategy = Strategy::graded});
        CHECK(inf_sup(domain, spaces, pair) > 0.7 * uniform);
      }
    }
  }
}

TEST_CASE("several spaces are refused on a mesh that is not graded") {
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  forms::Spaces<2> spaces = solution_spaces(square, {2, 2}, {8, 8});
  for (int step = 0; step < 3; ++step)
    refine(spaces[0], mark_functions(spaces[0], {Region::diagonal()}), {.strategy = Strategy::n2s2});
  CHECK_REFUSES(forms::solve(equations::flow(square, {}), square, spaces), InputError, "graded");
}

TEST_CASE("an equation of twelve coupled components gives each its own solution, with every solver") {
  constexpr int count = 12;
  const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  // -laplace u_c + u_c + (u_before + u_after) / 4, with u_c = (c + 1) x (1 - x) y (1 - y).
  const forms::Form form{[](At at, Trial u, Test v) {
    const double a = at.x() * (1 - at.x());
    const double b = at.y() * (1 - at.y());
    for (int c = 0; c < count; ++c) {
      for (int k = 0; k < 2; ++k) at.left(u[c].d(k) * v[c].d(k));
      at.left(u[c] * v[c]);
      at.right((c + 1) * (2 * a + 2 * b + a * b) * v[c]);
      for (const int other : {(c + 1) % count, (c + count - 1) % count}) {
        at.left(0.25 * u[other] * v[c]);
        at.right(0.25 * (other + 1) * a * b * v[c]);
      }
    }
  }};
  const Equation equation{form, {{square.boundary()}}, {{count}}};
  for (const SolveOptions& options :
       {SolveOptions{}, SolveOptions{.solver = Solver::multigrid, .operator_kind = OperatorKind::stored},
        SolveOptions{.solver = Solver::multigrid, .operator_kind = OperatorKind::free}}) {
    const auto solution = forms::solve(equation, square, drawn_mesh(square, 2, 16, 2, 1), options);
    const std::vector<double> values = evaluate(square, solution.splines, {{0.5, 0.5, 0}});
    for (int c = 0; c < count; ++c) CHECK(values[c] == doctest::Approx((c + 1) / 16.0).epsilon(1e-7));
  }
}

TEST_CASE("a weak condition converges as a strong one does") {
  const forms::Domain<2> disc(shapes::disc(1));
  const forms::Field exact = [](double x, double y) { return std::exp(x) * std::sin(y); };
  Equation equation = equations::poisson(disc, {.boundary = {ConditionKind::dirichlet, exact}});
  const auto error = [&](std::size_t cells) {
    return errors_of(equation, disc, forms::solve(equation, disc, solution_spaces(disc, {2, 2}, {cells, cells})),
                     {{exact}})
        .l2;
  };
  const double strong = error(16);
  equation.fixed[0].is_weak = true;
  CHECK(error(16) < 1.5 * strong);
  CHECK(error(16) != strong);
  CHECK(error(8) > 7 * error(16));
}

TEST_CASE("mixed Poisson with a divergence-conforming flux converges at its order across turned patches") {
  const forms::Domain<2> disc(shapes::disc(1));
  // q = grad p and div q = -4, so p = 1 - r^2 by the natural condition.
  Equation equation{{[](At at, Trial u, Test v) {
    for (int k = 0; k < 2; ++k) {
      at.left(u[k] * v[k]);
      at.left(u[2] * v[k].d(k));
      at.left(u[k].d(k) * v[2]);
    }
    at.right(-4 * v[2]);
  }}};
  equation.fields = {{2, forms::Mean::any, Conformity::divergence}, {1, forms::Mean::any, Conformity::discontinuous}};
  const forms::Reference exact{{[](double x, double) { return -2 * x; }, [](double, double y) { return -2 * y; },
                                [](double x, double y) { return 1 - x * x - y * y; }}};
  const auto error = [&](std::size_t cells) {
    return errors_of({}, disc, forms::solve(equation, disc, solution_spaces(disc, {2, 2}, {cells, cells})), exact).l2;
  };
  CHECK(std::log2(error(6) / error(12)) > 2.8);
}

}  // namespace several
}  // namespace weft::test
