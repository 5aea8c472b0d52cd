// Fits of data as surveys give them, judged by the error against the true surface.
#include <algorithm>
#include <cmath>
#include <numbers>

#include <weft/evaluation.hpp>
#include <weft/fitting.hpp>

#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

using Surface = std::function<double(double, double)>;

constexpr Box field{{0, 1000}, {0, 1000}};
constexpr std::array both_methods{FitMethod::local, FitMethod::least_squares};

double terrain(double x, double y) { return 100 + 20 * std::sin(x / 170) * std::cos(y / 230) + 0.01 * x; }
double cliff(double x, double y) { return x + 0.3 * y > 650 ? 50 : 0; }

std::vector<DataPoint> measured(const std::vector<Point>& sites, const Surface& surface, double noise) {
  Random random(sites.size());
  std::vector<DataPoint> points;
  for (const auto [x, y] : sites) {
    const double radius = std::sqrt(-2 * std::log(1 - random.real()));
    points.push_back({x, y, surface(x, y) + noise * radius * std::cos(2 * std::numbers::pi * random.real())});
  }
  return points;
}

Fit fit_of(const std::vector<DataPoint>& points, FitMethod method, double tolerance = 0, int degree = 2) {
  return fit(Space::uniform({degree, degree}, {4, 4}, bounding_box(points)), points,
             {.method = method, .tolerance = tolerance, .stop_at_noise = tolerance == 0});
}

struct Deviation {
  double max = 0;
  double rms = 0;
  Interval values{1e300, -1e300};
};

Deviation deviation(const Fit& result, const Surface& truth, const Box& box) {
  const std::vector<Point> grid = grid_points(box, {80, 80});
  const std::vector<double> values = evaluate(result.spline, grid);
  Deviation found;
  for (std::size_t i = 0; i < grid.size(); ++i) {
    const double error = std::abs(values[i] - truth(grid[i].x, grid[i].y));
    found = {std::max(found.max, error),
             std::hypot(found.rms, error / 80),
             {std::min(found.values.lo, values[i]), std::max(found.values.hi, values[i])}};
  }
  return found;
}

Deviation deviation(const Fit& result, const Surface& truth) {
  return deviation(result, truth, result.spline.space().domain());
}

bool says(const Fit& result, const char* words) {
  return std::any_of(result.notes.begin(), result.notes.end(),
                     [&](const std::string& note) { return note.find(words) != std::string::npos; });
}

}  // namespace

TEST_CASE("noise is measured, and averaged out unless a tolerance asks for more") {
  const std::vector<DataPoint> points = measured(Random(1).points(field, 5000), terrain, 0.2);
  for (const FitMethod method : both_methods) {
    const Fit result = fit_of(points, method);
    CHECK(result.stop == Stop::noise);
    CHECK(result.noise == doctest::Approx(0.2).scale(0).epsilon(0.1));
    CHECK(result.left_out_rms == doctest::Approx(0.2).scale(0).epsilon(0.15));
    CHECK(result.notes.empty());
    CHECK(deviation(result, terrain).rms < 0.1);

    const Fit forced = fit_of({points.begin(), points.begin() + 400}, method, 0.05);
    CHECK(forced.stop == Stop::tolerance);
    CHECK(says(forced, "below the noise"));
    CHECK(forced.left_out_rms > 5 * forced.quality.rms);
  }
  CHECK(fit_of(measured(Random(1).points(field, 2000), terrain, 0), FitMethod::local).noise == 0);
}

TEST_CASE("between survey lines the fit keeps up with linear interpolation, also if they wobble") {
  // Across a gap of 100, linear interpolation errs by up to 100^2 / 8 times the curvature of 20 / 230^2.
  constexpr double linear_error = 0.47;
  for (const double wobble : {0.0, 0.01, 1.0}) {
    Random random(2);
    std::vector<Point> sites = grid_points(field, {201, 11});
    for (Point& site : sites) site.y += wobble * random.real();
    for (const FitMethod method : both_methods) {
      for (const auto& [noise, tolerance] : {std::pair(0.0, 0.0), {0.1, 0.0}, {0.1, 0.35}}) {
        CAPTURE(wobble);
        const double asked = tolerance;
        CAPTURE(asked);
        const Fit result = fit_of(measured(sites, terrain, noise), method, tolerance);
        CHECK(deviation(result, terrain).max < 2 * linear_error);
        CHECK(says(result, "far from any point"));
      }
    }
  }
}

TEST_CASE("beside a single track, around a cluster and at a cliff the surface stays near the data") {
  std::vector<Point> track(300);
  for (int i = 0; i < 300; ++i) track[i] = {i / 0.299, 0.7 * i / 0.299 + 2 * std::sin(i / 9.0)};
  std::vector<Point> cluster = Random(3).points({{490, 510}, {490, 510}}, 6000);
  for (const Point site : grid_points(field, {9, 9})) cluster.push_back(site);
  for (const FitMethod method : both_methods) {
    const Fit along = fit_of(measured(track, terrain, 0.05), method);
    CHECK(deviation(along, terrain).values.lo > 92);
    CHECK(deviation(along, terrain).values.hi < 131);
    CHECK(says(along, "far from any point"));
    CHECK(deviation(fit_of(measured(cluster, terrain, 0.05), method), terrain).max < 2);
    const Deviation step = deviation(fit_of(measured(Random(4).points(field, 2000), cliff, 0), method), cliff);
    CHECK(step.values.lo > -20);
    CHECK(step.values.hi < 70);
    CHECK(step.rms < 4.5);
  }
}

TEST_CASE("a stray point far away spoils nothing") {
  std::vector<DataPoint> points = measured(Random(5).points(field, 500), terrain, 0.05);
  for (DataPoint& point : points) point = {point.x + 5e5, point.y + 6.5e6, point.z};
  const Box box = bounding_box(points);
  const Surface shifted = [](double x, double y) { return terrain(x - 5e5, y - 6.5e6); };
  for (const FitMethod method : both_methods) {
    std::vector<DataPoint> with_stray = points;
    with_stray.push_back({0, 0, 100});
    CHECK(deviation(fit_of(with_stray, method, 0.3), shifted, box).rms <
          1.5 * deviation(fit_of(points, method, 0.3), shifted, box).rms);
  }
}

TEST_CASE("the local method converges on an exact grid") {
  const Surface ripple = [](double x, double y) { return std::cos(std::hypot(x, y)) * std::exp(x / 9); };
  for (const int degree : {1, 2, 3}) {
    const Fit result =
        fit_of(measured(grid_points({{-3, 3}, {-3, 3}}, {13, 13}), ripple, 0), FitMethod::local, 1e-6, degree);
    CHECK(result.stop == Stop::tolerance);
    CHECK(deviation(result, ripple).rms < 0.03);
  }
}

TEST_CASE("mistakes are suspected, and features are not") {
  std::vector<DataPoint> points = measured(Random(6).points(field, 3000), terrain, 0.1);
  CHECK(find_suspects(points).empty());
  points[10].z = points[11].z = -9999;
  points[20].z = -3.4028235e38;
  points[30].z += 15;
  points[40].z *= 10;
  points[50] = {-5e5, 0, 100};
  std::vector<std::pair<std::size_t, Suspect::Kind>> found;
  for (const Suspect& suspect : find_suspects(points)) found.emplace_back(suspect.point, suspect.kind);
  using enum Suspect::Kind;
  CHECK(found ==
        decltype(found){{10, no_data}, {11, no_data}, {20, no_data}, {30, outlier}, {40, outlier}, {50, far_off}});

  const Surface tower = [](double x, double y) { return std::abs(x - 400) < 30 && std::abs(y - 300) < 30 ? 80 : 0; };
  const Surface peak = [](double x, double y) { return 50 * std::exp(-std::hypot(x - 500, y - 500) / 25); };
  const Surface sea_floor = [](double x, double) { return std::round(-900 - x / 5); };
  for (const Surface& surface : {Surface(cliff), tower, peak, sea_floor})
    CHECK(find_suspects(measured(Random(7).points(field, 3000), surface, 0)).empty());
}
