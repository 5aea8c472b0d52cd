#include <Eigen/Eigenvalues>
#include <numbers>

#include <weft/evaluation.hpp>
#include <weft/matrices.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

Eigen::Map<const Eigen::VectorXd> coefficients_of(const Spline& spline) {
  return {spline.coefficients().data(), static_cast<Eigen::Index>(spline.coefficients().size())};
}

}  // namespace

TEST_CASE("matrices and loads are the oracle's integrals") {
  const auto coefficient = [](double x, double y) { return 30 + x + 2 * y; };
  for (const Degree degree : {Degree{1, 2}, Degree{3, 2}}) {
    const Space space = Random(degree.x).general_spline(degree, 1).space();
    const auto size = static_cast<Eigen::Index>(space.function_count());
    Eigen::MatrixXd stiffness = Eigen::MatrixXd::Zero(size, size);
    Eigen::MatrixXd mass = stiffness;
    constexpr std::array nodes{-0.8611363115940526, -0.3399810435848563, 0.3399810435848563, 0.8611363115940526};
    constexpr std::array weights{0.3478548451374538, 0.6521451548625461, 0.6521451548625461, 0.3478548451374538};
    for (Id element = 0; element < space.element_count(); ++element) {
      const Box box = space.element(element);
      const std::vector<Id> functions = space.functions_on(element);
      for (std::size_t g = 0; g < 16; ++g) {
        const Point at{box.x.middle() + nodes[g % 4] * box.x.length() / 2,
                       box.y.middle() + nodes[g / 4] * box.y.length() / 2};
        const double weight =
            weights[g % 4] * weights[g / 4] * box.x.length() * box.y.length() / 4 * coefficient(at.x, at.y);
        std::vector<std::array<double, 3>> values;
        for (const Id id : functions) {
          const auto part = [&](int in_x, int in_y) {
            return space.weight(id) * oracle::bspline(space.knots(id, Axis::x), at.x, in_x, INFINITY) *
                   oracle::bspline(space.knots(id, Axis::y), at.y, in_y, INFINITY);
          };
          values.push_back({part(0, 0), part(1, 0), part(0, 1)});
        }
        for (std::size_t i = 0; i < functions.size(); ++i) {
          for (std::size_t j = 0; j < functions.size(); ++j) {
            mass(functions[i], functions[j]) += weight * values[i][0] * values[j][0];
            stiffness(functions[i], functions[j]) +=
                weight * (values[i][1] * values[j][1] + values[i][2] * values[j][2]);
          }
        }
      }
    }
    const Eigen::MatrixXd ours = stiffness_matrix(space, coefficient);
    CHECK((ours - stiffness).norm() < 1e-12 * stiffness.norm());
    CHECK(ours == ours.transpose());
    CHECK((Eigen::MatrixXd(mass_matrix(space, coefficient)) - mass).norm() < 1e-12 * mass.norm());
    CHECK((load_vector(space, coefficient) - mass.rowwise().sum()).norm() < 1e-12 * mass.norm());
    CHECK(mass_matrix(space).nonZeros() == (mass.array() > 0).count());
  }
}

TEST_CASE("mapped matrices measure the physical domain") {
  const Space space = diagonal(2, 7, Strategy::n2s2);
  CHECK(mass_matrix(space, 1.0, quarter_ring()).sum() == doctest::Approx(3 * std::numbers::pi / 4).epsilon(1e-12));
  CHECK(load_vector(space, 1.0, disc()).sum() == doctest::Approx(std::numbers::pi).epsilon(1e-12));
  // The radius is 1 + x, and its gradient has length 1.
  Eigen::VectorXd radius(space.function_count());
  for (Id id = 0; id < radius.size(); ++id) radius[id] = space.greville(id).x;
  CHECK(radius.dot(stiffness_matrix(space, 1.0, quarter_ring()) * radius) ==
        doctest::Approx(3 * std::numbers::pi / 4).epsilon(1e-10));
}

TEST_CASE("the transfer matrix carries coefficients across any refinement") {
  for (const Strategy strategy : {Strategy::structured, Strategy::n2s2, Strategy::min_span}) {
    const Spline coarse = Random(7).general_spline({2, 3}, 1);
    const Space fine = refined(coarse.space(), Region::point(coarse.space().greville(20)), 2, {strategy});
    const Eigen::VectorXd carried = transfer_matrix(coarse.space(), fine) * coefficients_of(coarse);
    CHECK(distance(coarse, {fine, {carried.data(), fine.function_count()}}) < 1e-13);
    CHECK_REFUSES(transfer_matrix(fine, coarse.space()), InputError, "not nested");
  }
}

TEST_CASE("Bezier extraction writes each function in the Bernstein basis") {
  const Space space = Random(3).general_spline({2, 1}, 1).space();
  const Eigen::VectorXd bernstein = (Eigen::VectorXd(6) << 9, 6, 1, 9, 6, 1).finished() / 32;  // at (1/4, 1/2)
  for (Id element = 0; element < space.element_count(); ++element) {
    const Box box = space.element(element);
    const Eigen::VectorXd values = bezier_extraction(space, element) * bernstein;
    const std::vector<Id> functions = space.functions_on(element);
    for (int f = 0; f < values.size(); ++f) {
      const double expected =
          space.weight(functions[f]) *
          oracle::bspline(space.knots(functions[f], Axis::x), box.x.lo + box.x.length() / 4, 0, INFINITY) *
          oracle::bspline(space.knots(functions[f], Axis::y), box.y.middle(), 0, INFINITY);
      REQUIRE(std::abs(values[f] - expected) < 1e-14);
    }
  }
}

TEST_CASE("condition numbers agree with dense eigenvalues") {
  const Space space = diagonal(2, 4, Strategy::n2s2);
  const auto exact = [](const Eigen::MatrixXd& matrix) {
    const Eigen::VectorXd values =
        Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(matrix, Eigen::EigenvaluesOnly).eigenvalues();
    return values.maxCoeff() / values.minCoeff();
  };
  CHECK(condition_number(mass_matrix(space)) == doctest::Approx(exact(mass_matrix(space))).epsilon(0.02));
  const std::vector<Id> interior = mark_functions_if(space, [&](Id id) {
    const Point at = space.greville(id);
    return at.x > 0 && at.x < 1 && at.y > 0 && at.y < 1;
  });
  const Eigen::MatrixXd stiffness = stiffness_matrix(space);
  CHECK(condition_number(space, {}) == doctest::Approx(exact(stiffness(interior, interior))).epsilon(0.02));
  CHECK_REFUSES(condition_number(stiffness_matrix(space)), SolverError, "singular");
}

TEST_CASE("Matrix Market files") {
  const Folder folder;
  SparseMatrix matrix(2, 3);
  matrix.insert(1, 0) = 0.1;
  matrix.insert(0, 2) = -4;
  write_matrix_market(folder.path("a.mtx"), matrix);
  CHECK(folder.read("a.mtx") == "%%MatrixMarket matrix coordinate real general\n2 3 2\n2 1 0.1\n1 3 -4\n");
}
