#include <Eigen/QR>

#include <weft/evaluation.hpp>
#include <weft/independence.hpp>

#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;

namespace {

/// By the rank of the oracle's collocation matrix.
std::size_t numerical_nullity(const Space& space) {
  std::vector<Point> points;
  const Degree degree = space.degree();
  for (Id id = 0; id < space.element_count(); ++id) {
    const Box box = space.element(id);
    for (const Point at : grid_points({{0.1, 0.9}, {0.1, 0.9}}, {degree.x + 1U, degree.y + 1U})) {
      points.push_back({box.x.lo + at.x * box.x.length(), box.y.lo + at.y * box.y.length()});
    }
  }
  Eigen::MatrixXd values(points.size(), space.function_count());
  for (Id id = 0; id < values.cols(); ++id) {
    for (int i = 0; i < values.rows(); ++i) {
      values(i, id) = oracle::bspline(space.knots(id, Axis::x), points[i].x, 0, INFINITY) *
                      oracle::bspline(space.knots(id, Axis::y), points[i].y, 0, INFINITY);
    }
    values.col(id).normalize();
  }
  return values.cols() - Eigen::ColPivHouseholderQR<Eigen::MatrixXd>(values).setThreshold(1e-10).rank();
}

void check_vanishes(const Space& space, const Relation& relation) {
  std::vector<double> coefficients(space.function_count());
  for (std::size_t i = 0; i < relation.functions.size(); ++i) {
    coefficients[relation.functions[i]] = relation.coefficients[i] / space.weight(relation.functions[i]);
  }
  const Spline sum(space, coefficients);
  double largest = 0;
  for (const Point point : Random(1).points(space.domain(), 300))
    largest = std::max(largest, std::abs(naive_value(sum, point)));
  CHECK(largest < 1e-12);
  CHECK(*std::max_element(relation.coefficients.begin(), relation.coefficients.end()) == 1);
}

/// The paper's dependent pattern inside an open mesh, with its lines at the given places.
Space pattern_at(const std::vector<double>& x, const std::vector<double>& y) {
  Space space = Space::from_breaks({2, 2}, {x[0], x[1], x[2], x[3], x[6], x[8], x[9], x[10]},
                                   {y[0], y[1], y[2], y[4], y[6], y[7], y[8]});
  insert_lines(space, {{Axis::x, x[4], {y[1], y[5]}},
                       {Axis::x, x[5], {y[2], y[7]}},
                       {Axis::x, x[7], {y[2], y[6]}},
                       {Axis::y, y[3], {x[3], x[9]}},
                       {Axis::y, y[5], {x[1], x[7]}}});
  return space;
}

}  // namespace

TEST_CASE("nestedness is the oracle's, and the theorem's three tests agree") {
  int nested_meshes = 0;
  for (int seed = 0; seed < 30; ++seed) {
    Random random(seed);
    Space space = random.general_spline({random.between(1, 4), random.between(1, 4)}, 1).space();
    if (seed % 5 == 0) make_n2s(space, Expansion::parallel);
    std::vector<oracle::Function> functions;
    for (Id id = 0; id < space.function_count(); ++id) functions.push_back(knots_of(space, id));
    std::vector<NestedPair> expected;
    std::vector<double> unscaled;
    for (Id inner = 0; inner < functions.size(); ++inner) {
      unscaled.push_back(1 / space.weight(inner));
      for (Id outer = 0; outer < functions.size(); ++outer) {
        if (oracle::is_nested(functions[inner], functions[outer])) expected.push_back({outer, inner});
      }
    }
    std::vector<Point> centres;
    for (Id id = 0; id < space.element_count(); ++id)
      centres.push_back({space.element(id).x.middle(), space.element(id).y.middle()});
    const double unity_error =
        largest_difference(evaluate({space, unscaled}, centres), std::vector<double>(centres.size(), 1));
    CHECK(nested_pairs(space) == expected);
    CHECK(is_n2s(space) == expected.empty());
    CHECK(overloaded_elements(space).empty() == expected.empty());
    CHECK((unity_error < 1e-13) == expected.empty());
    nested_meshes += expected.empty() ? 0 : 1;
  }
  CHECK(nested_meshes >= 10);
}

TEST_CASE("the paper's relation of degree 2 is recovered") {
  const Space space = detail::paper::dependent_quadratic();
  const Independence result = check_independence(space, true);
  CHECK(space.function_count() == 16);
  REQUIRE(result.nullity == 1);
  std::map<oracle::Function, std::int64_t> found;
  for (std::size_t i = 0; i < result.relations[0].functions.size(); ++i) {
    found[knots_of(space, result.relations[0].functions[i])] = result.relations[0].integers.at(i);
  }
  const std::map<oracle::Function, std::int64_t> expected{
      {{{{2, 3, 6, 8}, {1, 2, 4, 6}}}, 720},  {{{{5, 6, 7, 8}, {2, 3, 4, 6}}}, -108},
      {{{{2, 3, 5, 6}, {2, 4, 5, 6}}}, -135}, {{{{3, 5, 6, 7}, {3, 4, 5, 6}}}, -108},
      {{{{4, 5, 6, 7}, {2, 3, 4, 5}}}, -324}, {{{{2, 3, 4, 6}, {1, 2, 4, 5}}}, -360},
      {{{{3, 4, 6, 8}, {1, 2, 3, 4}}}, -384}, {{{{3, 4, 5, 6}, {2, 3, 4, 5}}}, -268}};
  CHECK(found == expected);
  check_vanishes(space, result.relations[0]);
}

TEST_CASE("the paper's example of degree 4 has two relations, and none after repair") {
  Space space = detail::paper::dependent_quartic();
  const Independence result = check_independence(space, true);
  CHECK(space.function_count() == 400);
  CHECK(result.nullity == 2);
  for (const Relation& relation : result.relations) check_vanishes(space, relation);
  make_n2s(space);
  CHECK(space.function_count() == 543);
  CHECK(check_independence(space).method == Independence::Method::n2s);
}

TEST_CASE("relations are found when the knots are not short fractions") {
  Random random(4);
  PerAxis<std::vector<double>> places{{0}, {0}};
  for (int i = 0; i < 10; ++i) {
    places.x.push_back(places.x.back() + 0.2 + random.real());
    places.y.push_back(places.y.back() + 0.2 + random.real());
  }
  const Space space = pattern_at(places.x, places.y);
  const Independence result = check_independence(space, true);
  REQUIRE(result.nullity == 1);
  CHECK(result.relations[0].integers.empty());
  check_vanishes(space, result.relations[0]);
}

TEST_CASE("the exact nullity agrees with the numerical one") {
  const std::vector<double> whole{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10};
  std::map<std::size_t, int> seen;
  for (int seed = 0; seed < 24; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    Space space = seed % 2 == 0 ? pattern_at(whole, whole) : detail::paper::dependent_quadratic();
    for (int i = 0; i < seed / 2; ++i) insert_lines(space, {random.line(space, false)});
    const Independence result = check_independence(space, true);
    CHECK(result.nullity == numerical_nullity(space));
    for (const Relation& relation : result.relations) check_vanishes(space, relation);
    ++seen[result.nullity];
  }
  CHECK(seen.size() >= 2);
}

TEST_CASE("structured diagonals are overloaded but independent") {
  for (const int degree : {2, 3}) {
    const Independence result = check_independence(diagonal(degree, 8, Strategy::structured));
    CHECK(result.nullity == 0);
    CHECK(result.method != Independence::Method::n2s);
  }
}
