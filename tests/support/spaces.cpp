#include "tests/support/spaces.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <weft/evaluation.hpp>

namespace weft::test {

std::vector<Point> Random::points(const Box& box, std::size_t count) {
  std::vector<Point> all = grid_points(box, {2, 2});
  while (all.size() < count) all.push_back(point(box));
  return all;
}

std::vector<double> Random::knots(int degree, int cells, bool with_multiple_knots) {
  std::vector<double> all(degree + 1, between(-8, 8) / 8.0);
  for (int cell = 1; cell <= cells; ++cell) {
    const int repeats = cell == cells ? degree + 1 : with_multiple_knots && real() < 0.3 ? between(1, degree + 1) : 1;
    const double next = all.back() + between(4, 12) / 8.0;
    all.insert(all.end(), repeats, next);
  }
  return all;
}

template <int D>
BasicMeshline<D> Random::line(const BasicSpace<D>& space, bool may_be_multiple) {
  const BoxIn<D> support = space.support(between(0, static_cast<int>(space.function_count()) - 1));
  const Axis axis = static_cast<Axis>(between(0, D - 1));
  // On a grid of 1/64, so that no line is close enough to a knot to be taken for it.
  const double at = std::round(64 * (support[axis].lo + support[axis].length() * between(1, 7) / 8)) / 64;
  const bool is_inside = space.domain()[axis].lo < at && at < space.domain()[axis].hi;
  return {axis, at, detail::across(support, axis),
          is_inside && may_be_multiple && real() < 0.3 ? between(1, space.degree()[axis] + 1) : 1};
}

template Meshline Random::line(const Space&, bool);
template volume::Meshline Random::line(const volume::Space&, bool);

volume::Spline Random::general_volume(volume::Degree degree, int dimension) {
  const auto lists = detail::per_axis<3>([&](Axis axis) { return knots(degree[axis], 3, true); });
  volume::Space space = volume::Space::from_knots(degree, lists.x, lists.y, lists.z);
  for (int i = 0; i < 8; ++i) insert_lines(space, {line(space, true)});
  return spline(space, dimension);
}

Spline Random::general_spline(Degree degree, int dimension) {
  const std::vector<double> x = knots(degree.x, degree.x + 3, true);
  Spline made = spline(Space::from_knots(degree, x, knots(degree.y, degree.y + 3, true)), dimension);
  for (int i = 0; i < 14; ++i) insert_lines(made, {line(made.space(), true)});
  return spline(made.space(), dimension);
}

Space refined(Space space, const Region& region, int steps, const RefineOptions& options, Touch touch) {
  for (int step = 0; step < steps; ++step) refine(space, mark_functions(space, {region}, touch), options);
  return space;
}

Space diagonal(int degree, int steps, Strategy strategy) {
  return refined(Space::uniform({degree, degree}, {1, 1}), Region::diagonal(), steps, {.strategy = strategy});
}

template <int D>
oracle::BasicFunction<D> knots_of(const BasicSpace<D>& space, Id function) {
  oracle::BasicFunction<D> all;
  for (int d = 0; d < D; ++d) {
    const auto knots = space.knots(function, static_cast<Axis>(d));
    all[d].assign(knots.begin(), knots.end());
  }
  return all;
}

template <int D>
std::map<oracle::BasicFunction<D>, double> functions_of(const BasicSpace<D>& space) {
  std::map<oracle::BasicFunction<D>, double> functions;
  for (Id id = 0; id < space.function_count(); ++id) functions[knots_of(space, id)] = space.weight(id);
  return functions;
}

template <int D>
void check_matches(const BasicSpace<D>& space, const oracle::BasicMesh<D>& mesh) {
  REQUIRE(space.function_count() == mesh.functions().size());
  const auto functions = functions_of(space);
  const auto agree = [](const auto& a, const auto& b) {
    return a.first == b.first && std::abs(a.second - b.second) < 1e-12;
  };
  REQUIRE(std::equal(functions.begin(), functions.end(), mesh.functions().begin(), mesh.functions().end(), agree));

  const auto corners = [](const BoxIn<D>& box) {
    std::vector<double> ends;
    for (const Axis axis : detail::axes<D>) ends.insert(ends.end(), {box[axis].lo, box[axis].hi});
    return ends;
  };
  std::multiset<std::vector<double>> ours;
  std::multiset<std::vector<double>> theirs;
  for (Id id = 0; id < space.element_count(); ++id) ours.insert(corners(space.element(id)));
  for (const BoxIn<D>& box : mesh.elements()) theirs.insert(corners(box));
  REQUIRE(ours == theirs);
}

bool has_nested_pair(const Space& space) {
  const auto functions = functions_of(space);
  for (const auto& outer : functions) {
    const oracle::Knots& x = outer.first[0];
    for (auto inner = functions.lower_bound({oracle::Knots{x.front()}, {}});
         inner != functions.end() && inner->first[0][0] < x.back(); ++inner) {
      if (oracle::is_nested(inner->first, outer.first)) return true;
    }
  }
  return false;
}

template <int D>
double naive_value(const BasicSpline<D>& spline, PointIn<D> point, int component, PerAxis<int, D> derivative) {
  const BasicSpace<D>& space = spline.space();
  const std::size_t width = spline.coefficients().size() / space.function_count();
  double sum = 0;
  for (Id id = 0; id < space.function_count(); ++id) {
    if (!detail::covers(space.support(id), detail::box_at(point))) continue;
    double term = spline.coefficients()[id * width + component] * space.weight(id);
    for (const Axis axis : detail::axes<D>)
      term *= oracle::bspline(space.knots(id, axis), point[axis], derivative[axis], space.domain()[axis].hi);
    sum += term;
  }
  return sum;
}

WEFT_IN_BOTH_DIMENSIONS(knots_of);
WEFT_IN_BOTH_DIMENSIONS(functions_of);
WEFT_IN_BOTH_DIMENSIONS(check_matches);
WEFT_IN_BOTH_DIMENSIONS(naive_value);

double largest_difference(std::span<const double> a, std::span<const double> b) {
  REQUIRE(a.size() == b.size());
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (std::isnan(a[i] - b[i])) return INFINITY;
    largest = std::max(largest, std::abs(a[i] - b[i]));
  }
  return largest;
}

double distance(const Spline& a, const Spline& b) {
  const std::vector<Point> points = Random(1).points(a.space().domain(), 400);
  return largest_difference(evaluate(a, points), evaluate(b, points));
}

std::vector<double> fingerprint(const Spline& spline) {
  const Space& space = spline.space();
  std::vector<double> all(spline.coefficients().begin(), spline.coefficients().end());
  for (Id id = 0; id < space.function_count(); ++id) {
    for (const oracle::Knots& knots : knots_of(space, id)) all.insert(all.end(), knots.begin(), knots.end());
    all.push_back(space.weight(id));
  }
  for (Id id = 0; id < space.element_count(); ++id) {
    const Box box = space.element(id);
    all.insert(all.end(), {box.x.lo, box.x.hi, box.y.lo, box.y.hi});
  }
  for (const Meshline& line : space.meshlines())
    all.insert(all.end(), {line.at, line.along.lo, line.along.hi, 1.0 * line.multiplicity});
  return all;
}

std::map<oracle::Function, std::vector<double>> contents(const Spline& spline) {
  const Space& space = spline.space();
  const std::size_t width = spline.coefficients().size() / space.function_count();
  std::map<oracle::Function, std::vector<double>> all;
  for (Id id = 0; id < space.function_count(); ++id) {
    const auto coefficient = spline.coefficients().subspan(id * width, width);
    std::vector<double>& values = all[knots_of(space, id)];
    values.assign(coefficient.begin(), coefficient.end());
    values.push_back(space.weight(id));
  }
  return all;
}

Spline quarter_ring() {
  const double w = std::sqrt(0.5);
  return Spline::rational(Space::uniform({1, 2}, {1, 1}),
                          std::array<double, 18>{1, 0, 1, 2, 0, 1, w, w, w, 2 * w, 2 * w, w, 0, 1, 1, 0, 2, 1}, 2);
}

volume::Spline thick_ring() {
  const Spline flat = quarter_ring();
  std::vector<double> points;
  for (const double z : {0, 1}) {
    for (auto at = flat.coefficients().begin(); at != flat.coefficients().end(); at += 3)
      points.insert(points.end(), {at[0], at[1], z * at[2], at[2]});
  }
  return volume::Spline::rational(volume::Space::uniform({1, 2, 1}, {1, 1, 1}), points, 3);
}

Spline l_shape() {
  return {Space::from_breaks({1, 1}, {0, 1, 2}, {0, 1}), std::array<double, 12>{-1, 0, 0, 0, 0, -1, -1, 1, 1, 1, 1, -1},
          2};
}

Spline disc() {
  const double w = std::sqrt(0.5);
  const std::array<double, 27> net{0, -1, 1, w, -w, w, 1, 0,  1, -w, -w, w, 0, 0,
                                   1, w,  w, w, -1, 0, 1, -w, w, w,  0,  1, 1};
  return Spline::rational(Space::uniform({2, 2}, {1, 1}), net, 2);
}

}  // namespace weft::test
