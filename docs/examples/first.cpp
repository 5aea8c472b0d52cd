// -div((1 + x) grad u) = 1 on an L-shape of three squares, with u = 0 on its boundary.
#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;

int main() {
  const auto square = [](double x, double y) { return Domain<2>::box({{x, x + 1}, {y, y + 1}}).patches()[0]; };
  const Domain<2> domain({square(0, 0), square(1, 0), square(0, 1)});

  Equation equation;
  equation.form.interior = [](At at, Trial u, Test v) {
    for (const int i : {0, 1}) at.left((1 + at.x()) * u.d(i) * v.d(i));
    at.right(v);
  };
  equation.fixed = {{domain.boundary(), 0.0}};

  const Adapted<2> adapted = adapt(equation, domain, solution_spaces(domain, {2, 2}, {4, 4}), {.tolerance = 1e-3});
  const Splines<2>& u = adapted.last.solution.splines;
  std::printf("estimate %.1e, outflow %.6f\n", adapted.last.estimate,
              -measure({.flux = domain.boundary()}, equation, domain, u));
}
