#include <algorithm>
#include <cmath>

#include <weft/approximation.hpp>
#include <weft/fitting.hpp>

#include "kernels/fitting/methods.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

constexpr Box unit_square{{0, 1}, {0, 1}};
constexpr std::array methods{FitMethod::local, FitMethod::least_squares};

double hills(double x, double y) {
  return std::sin(5 * x) * std::cos(3 * y) + std::exp(-200 * (std::pow(x - 0.6, 2) + std::pow(y - 0.4, 2)));
}

std::vector<DataPoint> sampled(const std::function<double(double, double)>& f, std::size_t count, double noise = 0) {
  Random random(count);
  std::vector<DataPoint> points;
  for (const Point at : random.points(unit_square, count))
    points.push_back({at.x, at.y, f(at.x, at.y) + noise * (2 * random.real() - 1)});
  return points;
}

Fit fitted(const std::vector<DataPoint>& points, const FitOptions& options, int degree = 2) {
  return fit(Space::uniform({degree, degree}, {4, 4}, bounding_box(points)), points, options);
}

}  // namespace

TEST_CASE("both methods meet the tolerance, and are as good between the points") {
  const std::vector<DataPoint> points = sampled(hills, 20'000);
  for (const FitMethod method : methods) {
    for (const int degree : {1, 2, 3}) {
      const double tolerance = degree == 1 ? 1e-2 : 1e-3;
      const Fit result = fitted(points, {method, tolerance}, degree);
      CHECK(result.stop == Stop::tolerance);
      CHECK(result.quality.within_tolerance == 1);
      CHECK(result.spline.space().function_count() < 4000);
      CHECK(grid_error(result.spline, {hills}, 200).max < 5 * tolerance);
    }
  }
}

TEST_CASE("the reported distances are those to the points") {
  std::vector<DataPoint> points = sampled(hills, 300);
  points.push_back({points[9].x, points[9].y, 5});
  const Fit result = fitted(points, {.tolerance = 0.05, .max_steps = 2});
  FitQuality expected;
  for (const DataPoint& point : points) {
    const double gap = std::abs(naive_value(result.spline, {point.x, point.y}) - point.z);
    expected = {std::max(expected.max, gap), expected.rms + gap * gap / 301,
                expected.within_tolerance + (gap <= 0.05 ? 1.0 / 301 : 0)};
  }
  CHECK(result.stop == Stop::steps);
  CHECK(result.quality.max == doctest::Approx(expected.max));
  CHECK(result.quality.rms == doctest::Approx(std::sqrt(expected.rms)));
  CHECK(result.quality.within_tolerance == doctest::Approx(expected.within_tolerance));
}

TEST_CASE("the local method reproduces polynomials, also where data are thin") {
  for (const int degree : {1, 2, 3}) {
    const auto polynomial = [degree](double x, double y) {
      return std::pow(x - 0.2, degree) * std::pow(y + 0.5, degree) - y;
    };
    for (const std::size_t count : {40, 3000}) {
      CHECK(grid_error(fit(diagonal(degree, 5, Strategy::n2s2), sampled(polynomial, count), {.max_steps = 0}).spline,
                       {polynomial}, 50)
                .max < 1e-7);
    }
  }
  const auto plane = [](double x, double y) { return 3 + x - 2 * y; };
  for (const FitMethod method : methods) {
    CHECK(grid_error(fitted({{0, 0, 3}, {1, 0, 4}, {0, 1, 1}}, {method, 1e-9}).spline, {plane}, 9).max < 1e-9);
  }
}

TEST_CASE("keeping the coefficients that cannot change gives the fit from scratch") {
  const std::vector<DataPoint> points = sampled(hills, 3000);
  const Spline adapted = fitted(points, {.tolerance = 5e-3}).spline;
  const Spline afresh = detail::fit_locally(adapted.space(), detail::Cloud(points, bounding_box(points)), {});
  CHECK(largest_difference(adapted.coefficients(), afresh.coefficients()) == 0);
}

TEST_CASE("map coordinates and other units change nothing") {
  const std::vector<DataPoint> points = sampled(hills, 3000);
  std::vector<DataPoint> moved = points;
  for (DataPoint& point : moved) point = {5e5 + 512 * point.x, 6.8e6 + 512 * point.y, 1000 + 100 * point.z};
  for (const FitMethod method : methods) {
    const Fit near = fitted(points, {method, 1e-2});
    const Fit far = fitted(moved, {method, 1});
    CHECK(far.spline.space().function_count() == near.spline.space().function_count());
    CHECK(far.quality.rms == doctest::Approx(100 * near.quality.rms).epsilon(1e-6));
  }
}

TEST_CASE("noise, outliers and contradictions do not refine for ever") {
  for (const FitMethod method : methods) {
    const Fit noisy = fitted(sampled(hills, 300, 0.1), {method, 0});
    CHECK(noisy.stop == Stop::size);
    CHECK(noisy.spline.space().function_count() < 30'000);
    CHECK(fitted(sampled(hills, 1000, 0.1), {method, 1e-9, 500}).stop == Stop::size);

    std::vector<DataPoint> points = sampled(hills, 4000);
    points[100].z += 3;
    points.push_back({points[7].x, points[7].y, points[7].z + 1});
    points.push_back({points[8].x + 1e-12, points[8].y, points[8].z + 1});
    const Fit result = fitted(points, {method, 0.02});
    CHECK(result.stop == Stop::data);
    CHECK(result.spline.space().function_count() < 10'000);
    CHECK(result.quality.within_tolerance > 0.998);
  }
}

TEST_CASE("holes and empty corners stay bounded, and are counted") {
  std::vector<DataPoint> points = sampled(hills, 6000, 0.01);
  std::erase_if(points, [](const DataPoint& point) {
    return std::hypot(point.x - 0.4, point.y - 0.5) < 0.3 || point.x + point.y > 1.6;
  });
  for (const FitMethod method : methods) {
    for (const int degree : {2, 3}) {
      const Fit result = fit(Space::uniform({degree, degree}, {32, 32}), points, {method, 0.02});
      CHECK(result.quality.functions_without_data > 100);
      CHECK(grid_error(result.spline, {0.0}, 200).max < 2);
    }
  }
}

TEST_CASE("a few points give a smooth surface through them, not spikes") {
  const auto dome = [](double x, double y) { return std::sin(3 * x) * std::sin(3 * y); };
  for (const FitMethod method : methods) {
    const Fit result = fitted(sampled(dome, 40), {method, 1e-3});
    CHECK(result.stop == Stop::tolerance);
    CHECK(grid_error(result.spline, {dome}, 50).rms < 0.08);
  }
}

TEST_CASE("clouds that determine no surface are refused") {
  CHECK_REFUSES(bounding_box({{0, 0, 0}, {1, 1, 1}}), InputError, "too few points");
  CHECK_REFUSES(bounding_box({{0, 0, 0}, {0.1, 0.2, 1}, {0.3, 0.6, 2}, {0.7, 1.4, 0}}), InputError, "collinear");
  CHECK_REFUSES(bounding_box({{1, 0, 0}, {1, 1, 1}, {1, 2, 2}}), InputError, "collinear");
  CHECK_REFUSES(bounding_box({{0, 0, 0}, {1, 0, NAN}, {0, 1, 0}}), InputError, "point 1 is not finite");
  CHECK_REFUSES(fit(Space::uniform({2, 2}, {2, 2}), {{0, 0, 0}, {2, 0, 0}, {0, 1, 0}}), InputError,
                "leaves the domain");
}
