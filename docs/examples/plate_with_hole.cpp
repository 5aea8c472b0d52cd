// An infinite plate with a hole of radius 1, under a tension of 1 along x: -div sigma(u) = 0, with Hooke's law
// sigma = lambda tr(e) I + 2 mu e and e = (grad u + grad u^T) / 2. A quarter is cut out at radius 4, and loaded there
// by Kirsch's stresses. At the top of the hole sigma_xx is 3. It is solved twice: adaptively by weft::elasticity, and
// on the last mesh by a form of our own.
#include <cmath>
#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;
using weft::Side;

namespace {

constexpr double young = 1e5;
constexpr double ratio = 0.3;

/// Component i of Kirsch's stress times the radial unit vector.
double traction(int i, double x, double y) {
  const double angle = std::atan2(y, x);
  const double s = 1 / (x * x + y * y);
  const double radial = (1 - s + (1 - 4 * s + 3 * s * s) * std::cos(2 * angle)) / 2;
  const double shear = -(1 + 2 * s - 3 * s * s) * std::sin(2 * angle) / 2;
  return std::sqrt(s) * (i == 0 ? radial * x - shear * y : radial * y + shear * x);
}

Splines<2> solve_own_form(const Domain<2>& domain, const Spaces<2>& spaces, const std::vector<Fixed>& symmetry) {
  constexpr double mu = young / (2 + 2 * ratio);
  constexpr double lambda = young * ratio / (1 - ratio * ratio);  // plane stress
  Form form{[](At at, Trial u, Test v) {
    for (const int i : {0, 1}) {
      for (const int j : {0, 1}) {
        at.left(mu * u[i].d(j) * v[i].d(j));
        at.left(mu * u[j].d(i) * v[i].d(j));
        at.left(lambda * u[j].d(j) * v[i].d(i));
      }
    }
  }};
  const auto load = [](At at, Trial, Test v) {
    for (const int i : {0, 1}) at.right(traction(i, at.x(), at.y()) * v[i]);
  };
  form.boundary.push_back({{{0, Side::right}}, load});
  return solve(Unknowns(domain, spaces, symmetry, 2), form).splines;
}

}  // namespace

int main() {
  const double w = std::sqrt(0.5);
  const std::vector<double> net{1, 0, 1, 4, 0, 1, w, w, w, 4 * w, 4 * w, w, 0, 1, 1, 0, 4, 1};  // w x, w y, w
  const Domain<2> domain({weft::Spline::rational(weft::Space::uniform({1, 2}, {1, 1}), net, 2)});

  weft::elasticity::Problem problem{young, ratio};
  problem.displacements.push_back({{{0, Side::top}}, 0.0, 0});
  problem.displacements.push_back({{{0, Side::bottom}}, 0.0, 1});
  weft::elasticity::Traction& outer = problem.tractions.emplace_back();
  outer.sides = {{0, Side::right}};
  outer.value.x = [](double x, double y) { return traction(0, x, y); };
  outer.value.y = [](double x, double y) { return traction(1, x, y); };

  const Adapted<2> result =
      weft::elasticity::adapt(domain, solution_spaces(domain, {3, 3}, {4, 4}), problem, {.tolerance = 1e-7});
  const Splines<2>& built_in = result.last.solution.splines;
  const Splines<2> own = solve_own_form(domain, {built_in[0].space()}, problem.displacements);
  const auto peak = [&](const Splines<2>& u) { return stresses(domain, problem, u, {{0, 1, 0}})[0].xx; };
  std::printf("%zu functions, stress concentration %.3f, and by our own form %.3f\n",
              built_in[0].space().function_count(), peak(built_in), peak(own));
}
