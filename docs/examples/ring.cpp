// Heat flow through a quarter of a pipe wall, an exact NURBS ring: -div(r grad u) = 0, with u = 0 inside, a flux of 1/2
// outside and insulated ends. The solution is 1 - 1 / r, and uniform refinement converges at order p + 1.
#include <cmath>
#include <cstdio>
#include <weft/weft.hpp>

int main() {
  const double w = std::sqrt(0.5);
  const std::vector<double> net{1, 0, 1, 2, 0, 1, w, w, w, 2 * w, 2 * w, w, 0, 1, 1, 0, 2, 1};  // w x, w y, w
  const weft::Spline ring = weft::Spline::rational(weft::Space::uniform({1, 2}, {1, 1}), net, 2);

  weft::PoissonProblem problem{.boundary = weft::neumann(0.0), .geometry = ring};
  problem.diffusion = [](double x, double y) { return std::hypot(x, y); };
  problem.boundary[weft::Side::left] = weft::dirichlet(0.0);
  problem.boundary[weft::Side::right] = weft::neumann(0.5);
  const weft::Exact exact{[](double x, double y) { return 1 - 1 / std::hypot(x, y); }};

  double before = 0;
  for (std::size_t cells = 8; cells <= 64; cells *= 2) {
    const weft::Spline solution = weft::solve(weft::solution_space(ring, {2, 2}, {cells, cells}), problem).spline;
    const double error = weft::error_norms(solution, exact, ring).l2;
    if (before > 0) std::printf("%2zu cells, L2 error %.1e, order %.1f\n", cells, error, std::log2(before / error));
    before = error;
  }
}
