// Laplace's equation on an L-shape, whose solution r^(2/3) sin(2 theta / 3) is singular at the re-entrant corner.
// The residual estimate finds the corner by itself, and restores the optimal rate N^(-p/2).
#include <cmath>
#include <cstdio>
#include <weft/weft.hpp>

int main() {
  // Two bilinear quadrilaterals, joined along the diagonal from the corner.
  const std::vector<double> net{-1, 0, 0, 0, 0, -1, -1, 1, 1, 1, 1, -1};
  const weft::Spline shape(weft::Space::from_breaks({1, 1}, {0, 1, 2}, {0, 1}), net, 2);
  const auto u = [](double x, double y) {
    return std::cbrt(x * x + y * y) * std::cos(2 * std::atan2(y - x, x + y) / 3);
  };
  const weft::PoissonProblem problem{.boundary = weft::dirichlet(u), .geometry = shape};

  weft::AdaptOptions options{.tolerance = 1e-4};
  options.progress = [&](const weft::Step& step) {
    const weft::Spline& solution = step.solution.spline;
    std::printf("%6zu functions, estimate %.1e, H1 error %.1e\n", solution.space().function_count(),
                step.estimate.total, weft::error_norms(solution, {u}, shape).h1);
    return true;
  };
  const weft::Adapted result = weft::adapt_poisson(weft::solution_space(shape, {3, 3}, {2, 2}), problem, options);

  const weft::Spline& solution = result.last.solution.spline;
  weft::write_svg("corner.svg", {{solution.space(), solution, shape}});
  weft::write_splines("l_shape.g2", {shape});
  std::puts(result.stop == weft::Stop::tolerance ? "tolerance met" : "stopped early");
}
