#include <cmath>

#include <weft/adaptivity.hpp>
#include <weft/approximation.hpp>

#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;
namespace paper = weft::detail::paper;

TEST_CASE("the three peaks give the paper's table") {
  constexpr std::array<std::size_t, 7> ordered{36, 86, 161, 254, 363, 450, 537};
  constexpr std::array<std::size_t, 7> parallel{36, 86, 166, 264, 426, 513, 600};
  constexpr std::array errors{5.686e-1, 4.465e-1, 2.575e-1, 1.472e-1, 5.955e-2, 2.156e-2, 1.416e-2};
  Space space = Space::uniform({2, 2}, {4, 4}, paper::peaks_domain);
  Space variant = space;
  for (std::size_t level = 0; level < errors.size(); ++level) {
    CHECK(space.function_count() == ordered[level]);
    CHECK(variant.function_count() == parallel[level]);
    for (const Space& each : {space, Space::uniform({2, 2}, {4U << level, 4U << level}, paper::peaks_domain)}) {
      const double error = grid_error(quasi_interpolate(each, paper::peaks()), {paper::peaks()}, 150).max;
      CHECK(std::abs(error / errors[level] - 1) < 4e-4);
    }
    refine(space, mark_functions(space, paper::peak_points(), Touch::core));
    refine(variant, mark_functions(variant, paper::peak_points(), Touch::core), {.expansion = Expansion::parallel});
  }
}

TEST_CASE("polynomials are reproduced on N2S meshes") {
  for (const Degree degree : {Degree{1, 1}, Degree{2, 2}, Degree{3, 2}, Degree{2, 5}, Degree{8, 8}}) {
    const auto polynomial = [&](double x, double y) {
      return std::pow(x - 0.3, degree.x) * std::pow(0.5 + y, degree.y) + x - 2;
    };
    const Space start = Space::from_breaks(degree, {0, 0.2, 0.5, 0.5, 0.8, 1}, {0, 0.3, 0.6, 1});
    const Space space = refined(start, Region::point({0.4, 0.7}), 4, {}, Touch::core);
    CHECK(grid_error(quasi_interpolate(space, polynomial), {polynomial}, 60).max < (degree.x == 8 ? 1e-7 : 1e-10));
  }
}

TEST_CASE("quasi-interpolation refuses other meshes, and values that are not finite") {
  CHECK_REFUSES(quasi_interpolate(diagonal(2, 5, Strategy::structured), 1.0), InputError, "needs an N2S mesh");
  CHECK_REFUSES(quasi_interpolate(paper::dependent_quadratic(), 1.0), InputError, "open mesh");
  const auto pole = [](double x, double y) { return 1 / (x + y); };
  CHECK_REFUSES(quasi_interpolate(diagonal(2, 1, Strategy::n2s2), pole), InputError, "not finite at (0, 0)");
}

TEST_CASE("another local rule can be supplied") {
  const auto schoenberg = [](std::span<const double> x, std::span<const double> y, const Field& f) {
    double value = 0;
    f.sample(std::array{(x[1] + x[2]) / 2}, std::array{(y[1] + y[2]) / 2}, {&value, 1});
    return value;
  };
  const Space space = diagonal(2, 4, Strategy::n2s2);
  const Field bilinear = [](double x, double y) { return x * y - x; };
  const Field square = [](double x, double) { return x * x; };
  CHECK(grid_error(quasi_interpolate(space, bilinear, schoenberg), {bilinear}, 30).max < 1e-15);
  CHECK(grid_error(quasi_interpolate(space, square, schoenberg), {square}, 30).max > 1e-3);
}

TEST_CASE("error norms are exact for polynomials, with or without a gradient") {
  const Space space = refined(Space::uniform({2, 2}, {3, 3}, {{0, 2}, {0, 1}}), Region::point({1, 0.5}), 2);
  const Spline zero = quasi_interpolate(space, 0.0);
  const Field value = [](double x, double y) { return x * y; };
  const PerAxis<Field> gradient{[](double, double y) { return y; }, [](double x, double) { return x; }};
  for (const Exact& exact : {Exact{value}, Exact{value, gradient}}) {
    CHECK(error_norms(zero, exact).l2 == doctest::Approx(std::sqrt(8.0 / 9)).epsilon(1e-13));
    CHECK(error_norms(zero, exact).h1 == doctest::Approx(std::sqrt(8.0 / 9 + 10.0 / 3)).epsilon(1e-11));
  }
  CHECK(error_norms(zero, {.value = 3.0, .up_to_constant = true}).l2 < 1e-13);
  CHECK(grid_error(zero, {value}, 2).max == 2);
  CHECK(grid_error(zero, {value}, 2).rms == 1);
}

TEST_CASE("adaptive approximation meets its tolerance with few functions") {
  const Adapted result =
      adapt_approximation(Space::uniform({2, 2}, {4, 4}, paper::peaks_domain), paper::peaks(), {.tolerance = 2e-3});
  CHECK(result.stop == Stop::tolerance);
  CHECK(result.last.solution.spline.space().function_count() < 2500);
  CHECK(grid_error(result.last.solution.spline, {paper::peaks()}, 401).max <= 2e-3);
}

TEST_CASE("data that are too fine for the mesh give a bounded quasi-interpolant at every degree") {
  const Field front = [](double x, double y) { return std::tanh(40 * (y - x * x)); };
  const Field disc = [](double x, double y) { return std::hypot(x - 0.2, y - 0.3) < 0.37 ? 1.0 : -1.0; };
  for (int degree = 3; degree <= 12; ++degree) {
    for (const std::size_t cells : {1, 3, 32}) {
      const Space space = refined(Space::uniform({degree, degree}, {cells, cells}), Region::point({0.5, 0.25}), 1);
      for (const Field& function : {front, disc})
        CHECK(grid_error(quasi_interpolate(space, function), {0.0}, 101).max < 1.6);
    }
  }
}

TEST_CASE("adaptive approximation finds a narrow peak, and shortens the cells of a long domain") {
  const Field peak = [](double x, double y) {
    return std::exp(-1e6 * (std::pow(x - 0.37, 2) + std::pow(y - 0.61, 2)));
  };
  const Adapted found = adapt_approximation(Space::uniform({2, 2}, {4, 4}), peak, {.tolerance = 1e-3});
  CHECK(found.stop == Stop::tolerance);
  CHECK(std::abs(naive_value(found.last.solution.spline, {0.37, 0.61}) - 1) <= 1e-3);
  const Field decay = [](double x, double y) { return std::exp(-x) * std::sin(3 * y); };
  const Adapted along =
      adapt_approximation(Space::uniform({2, 2}, {4, 4}, {{0, 1000}, {0, 1}}), decay, {.tolerance = 1e-4});
  CHECK(along.stop == Stop::tolerance);
  CHECK(along.last.solution.spline.space().function_count() < 1500);
}
