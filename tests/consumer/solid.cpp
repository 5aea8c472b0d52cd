// A refined cube under a tension of 2 along x, on rollers. With a Young's modulus of 4 its strain energy is a half.
#include <cstdio>
#include <weft/elasticity.hpp>

int main() {
  const auto cube = weft::multipatch::Domain<3>::box({{0, 1}, {0, 1}, {0, 1}});
  auto spaces = solution_spaces(cube, {2, 2, 2}, {4, 4, 4});
  refine(cube, spaces, mark_functions(cube, spaces, std::vector{weft::volume::Region::point({0, 0, 0})}));
  weft::elasticity::Problem problem{4.0, 0.3};
  for (const int axis : {0, 1, 2})
    problem.displacements.push_back({{{0, static_cast<weft::Side>(2 * axis)}}, 0.0, axis});
  problem.tractions.push_back({{{0, weft::Side::right}}, {2.0}});
  std::printf("energy %.6f\n", energy(cube, problem, solve(cube, spaces, problem).splines));
}
