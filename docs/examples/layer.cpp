#include <cmath>
#include <cstdio>
#include <weft/weft.hpp>

int main() {
  // -div grad u = f on the unit square, where u has a steep layer along a circle.
  const auto r = [](double x, double y) { return std::hypot(x - 1.25, y + 0.25); };
  const auto u = [=](double x, double y) { return std::atan(100 * (r(x, y) - M_PI / 3)); };
  const auto f = [=](double x, double y) {
    const double s = 100 * (r(x, y) - M_PI / 3);
    return 2e4 * s / std::pow(1 + s * s, 2) - 100 / ((1 + s * s) * r(x, y));
  };
  weft::Space space = weft::Space::uniform({2, 2}, {4, 4});
  for (int step = 0; step < 5; ++step) {
    weft::refine(space, weft::mark_functions(space, {weft::Region::circle({1.25, -0.25}, M_PI / 3)}));
  }
  const weft::Spline solution = weft::solve(space, {.source = f, .boundary = weft::dirichlet(u)}).spline;
  std::printf("%zu functions, error %.3e\n", space.function_count(), weft::grid_error(solution, {u}, 1000).max);
}
