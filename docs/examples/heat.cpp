// The heat equation du/dt - lap u = f, with a source that makes u a bump which goes round a circle. Each time step is
// the backward difference (3 u - 4 old + older) / (2 dt) - lap u = f, solved to a tolerance. The mesh is refined ahead
// of the bump and coarsened behind it, so its size stays bounded. Earlier solutions are read on their own meshes.
#include <cmath>
#include <cstdio>
#include <numbers>
#include <string>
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

/// Takes the degree as its argument.
int main(int count, char** arguments) {
  const int degree = count > 1 ? std::stoi(arguments[1]) : 2;
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  Spaces<2> mesh = solution_spaces(domain, {degree, degree}, {16, 16});
  Given older(bump(-dt, false));
  Given old(bump(0, false));
  double largest_error = 0;
  std::size_t first_size = 0;
  std::size_t largest_size = 0;
  for (int step = 1; step <= steps; ++step) {
    const Given f(bump(step * dt, true));
    const Integrand left = [](At at, Trial u, Test v) {
      at.left(1.5 / dt * u * v);
      for (const int i : {0, 1}) at.left(u.d(i) * v.d(i));
    };
    const Integrand right = [&](At at, Test v) { at.right((at(f) + (4 * at(old) - at(older)) / (2 * dt)) * v); };
    const Equation equation{{left + right}, {{domain.boundary()}}};
    const weft::AdaptOptions options{.tolerance = degree == 1 ? 0.4 : 0.1, .resolution = 384, .coarsening = 0.01};
    const Splines<2> now = adapt(equation, domain, mesh, options).last.solution.splines;
    mesh = {now[0].space()};
    older = std::exchange(old, Given(now));
    largest_error = std::max(largest_error, errors_of({}, domain, now, {{bump(step * dt, false)}}).l2);
    largest_size = std::max(largest_size, mesh[0].function_count());
    if (step == 1) first_size = largest_size;
  }
  std::printf("L2 error at most %.1e, with %zu functions at first and at most %zu\n", largest_error, first_size,
              largest_size);
}
