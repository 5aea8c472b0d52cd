// The heat equation du/dt - lap u = f, with a source that makes u a bump which goes round a circle. Each time step is
// the backward difference (3 u - 4 old + older) / (2 dt) - lap u = f, solved adaptively by the squared residual of each
// element times (h / p)^2. The mesh is refined ahead of the bump and coarsened behind it, so its size stays bounded.
// Earlier solutions are read on their own meshes.
#include <cmath>
#include <cstdio>
#include <numbers>
#include <weft/weft.hpp>

using namespace weft::forms;

namespace {

constexpr double width = 0.05;
constexpr double radius = 0.25;
constexpr int steps = 60;
constexpr double dt = 2 * std::numbers::pi / steps;

/// u, or f, at a time.
Field bump(double t, bool is_source) {
  return [=, c = std::cos(t), s = std::sin(t)](double x, double y) {
    const double dx = (x - 0.5 - radius * c) / width;
    const double dy = (y - 0.5 - radius * s) / width;
    const double u = std::exp(-dx * dx - dy * dy);
    return is_source ? u * (2 * radius * (dy * c - dx * s) / width + 4 * (1 - dx * dx - dy * dy) / (width * width)) : u;
  };
}

}  // namespace

int main() {
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  Spaces<2> mesh = solution_spaces(domain, {2, 2}, {16, 16});
  Given older(bump(-dt, false));
  Given old(bump(0, false));
  double largest_error = 0;
  std::size_t first_size = 0;
  std::size_t largest_size = 0;
  for (int step = 1; step <= steps; ++step) {
    const Given f(bump(step * dt, true));
    const auto load = [&](At at) { return at(f) + (4 * at(old) - at(older)) / (2 * dt); };
    const Form form{[&](At at, Trial u, Test v) {
      at.left(1.5 / dt * u * v);
      for (const int i : {0, 1}) at.left(u.d(i) * v.d(i));
      at.right(load(at) * v);
    }};
    const auto compute = [&](const Spaces<2>& spaces, const Splines<2>& /*guess*/) {
      const Solution<2> solution = solve(Unknowns(domain, spaces, {{domain.boundary()}}), form);
      const Given u(solution.splines);
      const auto squared_residual = [&](At at) {
        return std::pow(at.size() / 2 * (load(at) - 1.5 / dt * at(u) + at(u.d(0).d(0)) + at(u.d(1).d(1))), 2);
      };
      return Estimated<2>{solution, integrate_elements(domain, spaces, squared_residual)};
    };
    const Splines<2> now = adapt(domain, mesh, compute, {.tolerance = 0.1, .coarsening = 0.01}).last.solution.splines;
    mesh = {now[0].space()};
    older = std::exchange(old, Given(now));
    largest_error = std::max(largest_error, error_norms(domain, now, {bump(step * dt, false)}).l2);
    largest_size = std::max(largest_size, mesh[0].function_count());
    if (step == 1) first_size = largest_size;
  }
  std::printf("L2 error at most %.1e, with %zu functions at first and at most %zu\n", largest_error, first_size,
              largest_size);
}
