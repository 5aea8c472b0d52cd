// A thin square plate under a uniform load, clamped all round: the biharmonic equation lap lap u = 1, with u = 0 and
// du/dn = 0. Splines have continuous slopes, so its weak form can be used as it stands: the integral of lap u lap v
// equals that of v. The deflection at the centre is 0.001265319.
#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;

int main() {
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  const Fixed clamped{.sides = domain.boundary(), .slope = 0.0};
  const Unknowns unknowns(domain, solution_spaces(domain, {5, 5}, {32, 32}), {clamped});
  const Form form{[](At at, Trial u, Test v) {
    for (const int i : {0, 1}) {
      for (const int j : {0, 1}) at.left(u.d(i).d(i) * v.d(j).d(j));
    }
    at.right(v);
  }};
  std::printf("deflection %.9f\n", evaluate(domain, solve(unknowns, form).splines, {{0.5, 0.5, 0}})[0]);
}
