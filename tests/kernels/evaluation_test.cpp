#include <hwy/targets.h>

#include <cmath>

#include <weft/evaluation.hpp>

#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

std::vector<PerAxis<int>> derivatives_up_to(int order) {
  std::vector<PerAxis<int>> all;
  for (int total = 0; total <= order; ++total) {
    for (int y = 0; y <= total; ++y) all.push_back({total - y, y});
  }
  return all;
}

/// Random points, and the corners of some elements, where one-sided limits matter.
std::vector<Point> test_points(Random& random, const Space& space) {
  std::vector<Point> points = random.points(space.domain(), 15);
  for (Id id = 0; id < space.element_count(); id += 17)
    points.push_back({space.element(id).x.hi, space.element(id).y.lo});
  return points;
}

void check_against_oracle(const Spline& spline, const std::vector<Point>& points, int order) {
  const std::vector<double> values = evaluate(spline, points, order);
  const BasisValues basis = evaluate_basis(spline.space(), points, order);
  const auto derivatives = derivatives_up_to(order);
  for (std::size_t d = 0; d < derivatives.size(); ++d) {
    std::vector<double> expected;
    std::vector<double> direct;
    std::vector<double> summed;
    for (std::size_t i = 0; i < points.size(); ++i) {
      expected.push_back(naive_value(spline, points[i], 1, derivatives[d]));
      direct.push_back(values[(i * derivatives.size() + d) * 2 + 1]);
      summed.push_back(0);
      for (std::size_t k = basis.offsets[i]; k < basis.offsets[i + 1]; ++k) {
        summed.back() += basis.values[k * derivatives.size() + d] * spline.coefficients()[2 * basis.functions[k] + 1];
      }
    }
    const double size = largest_difference(expected, std::vector<double>(points.size()));
    CHECK(largest_difference(direct, expected) <= (d == 0 ? 1e-14 : 1e-8) * size);
    CHECK(largest_difference(summed, expected) <= (d == 0 ? 1e-14 : 1e-8) * size);
  }
}

}  // namespace

TEST_CASE("values and derivatives are the oracle's, on every instruction set") {
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (const Degree degree : {Degree{1, 1}, Degree{2, 3}, Degree{4, 2}, Degree{6, 1}}) {
      Random random(degree.x);
      const Spline spline = random.general_spline(degree, 2);
      // Derivatives above the degree are among these, and must be exactly zero.
      check_against_oracle(spline, test_points(random, spline.space()), 3);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST_CASE("meshes that are not open evaluate up to their last knots") {
  Random random(1);
  const Spline spline = random.spline(Space::from_knots({2, 3}, {0, 1, 2, 4, 5}, {0, 0, 1, 2, 3, 4, 4}), 2);
  check_against_oracle(spline, test_points(random, spline.space()), 2);
}

TEST_CASE("one point alone gives the bits that it gives among many") {
  const Spline spline = Random(1).spline(diagonal(3, 5, Strategy::structured));
  const std::vector<Point> points = grid_points(spline.space().domain(), {40, 40});
  const std::vector<double> all = evaluate(spline, points);
  for (std::size_t i = 0; i < points.size(); i += 37) CHECK(evaluate(spline, {points[i]})[0] == all[i]);
  CHECK(evaluate(spline, {}).empty());
}

TEST_CASE("the basis sums to 1 on the upper edges and corner after refining there") {
  const Space space = refined(Space::uniform({2, 3}, {3, 3}), Region::point({1, 1}), 8, {Strategy::structured});
  const std::vector<Point> points{{1, 1}, {1, 0.999}, {0.4, 1}, {std::nextafter(1.0, 2.0), -1e-17}};
  CHECK(largest_difference(evaluate({space, std::vector<double>(space.function_count(), 1)}, points),
                           std::vector<double>(4, 1)) < 1e-14);
  CHECK_REFUSES(evaluate_basis(space, {{1.1, 0}}), InputError, "outside the domain");
  CHECK_REFUSES(evaluate(Spline::identity(diagonal(1, 1, Strategy::n2s2)), {{NAN, 0}}), InputError,
                "outside the domain");
  CHECK_REFUSES(evaluate_basis(space, {}, -1), InputError, "negative");
}

TEST_CASE("NURBS derivatives follow the quotient rule") {
  const Spline ring = quarter_ring();
  const Point at{0.3, 0.6};
  const double h = 1e-5;
  const std::vector<double> here = evaluate(ring, {at}, 4);
  CHECK(std::hypot(here[0], here[1]) == doctest::Approx(1.3).epsilon(1e-14));
  const std::vector<double> around =
      evaluate(ring, {{at.x - h, at.y}, {at.x + h, at.y}, {at.x, at.y - h}, {at.x, at.y + h}}, 3);
  const auto lower = derivatives_up_to(3);
  for (std::size_t d = 0; d < lower.size(); ++d) {
    const std::size_t next = d + lower[d].x + lower[d].y + 1;
    for (std::size_t axis = 0; axis < 2; ++axis) {
      const double quotient =
          (around[((2 * axis + 1) * lower.size() + d) * 2] - around[(2 * axis * lower.size() + d) * 2]) / (2 * h);
      CHECK(here[2 * (next + axis)] == doctest::Approx(quotient).epsilon(1e-7));
    }
  }
}

TEST_CASE("quadrature values are those of the basis, and integrate exactly") {
  const Space space = Random(5).general_spline({2, 3}, 1).space();
  std::vector<double> moments(space.element_count());
  std::vector<double> errors(space.element_count());
  visit_quadrature(space, 3, 3, [&](const ElementValues& element) {
    for (std::size_t g = 0; g < element.point_count(); ++g) {
      moments[element.element()] += element.weight(g) * std::pow(element.point(g).x, 5);
      const std::vector<double> expected = evaluate_basis(space, {element.point(g)}, 3).values;
      for (std::size_t k = 0; k < expected.size(); ++k) {
        errors[element.element()] +=
            std::abs(element.value(g, k / 10, k % 10) - expected[k]) / (1 + std::abs(expected[k]));
      }
    }
  });
  for (Id id = 0; id < space.element_count(); ++id) {
    const Box box = space.element(id);
    REQUIRE(moments[id] ==
            doctest::Approx(box.y.length() * (std::pow(box.x.hi, 6) - std::pow(box.x.lo, 6)) / 6).epsilon(1e-11));
    REQUIRE(errors[id] < 1e-6);
  }
}
