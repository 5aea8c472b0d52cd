// The lowest eigenvalues of an L-shaped membrane of three unit squares: -lap u = lambda u, with u = 0 on the boundary.
// The first eigenfunction grows like r^(2/3) from the inner corner, so the mesh is refined there. The eigenvalues are
// 9.6397238, 15.197252 and 2 pi^2 = 19.739209.
#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;

namespace {

weft::Spline square(double x, double y) {
  return weft::Spline::identity(weft::Space::uniform({1, 1}, {1, 1}, {{x, x + 1}, {y, y + 1}}));
}

}  // namespace

int main() {
  const Domain<2> domain({square(-1, 0), square(0, 0), square(0, -1)});
  Spaces<2> spaces = solution_spaces(domain, {5, 5}, {8, 8});
  for (int step = 0; step < 20; ++step)
    refine(domain, spaces, mark_functions(domain, spaces, std::vector{weft::Region::point({0, 0})}));

  const Form mass{[](At at, Trial u, Test v) { at.left(u * v); }};
  const std::vector<double> values = modes(weft::equations::poisson(domain, {}), mass, domain, spaces, 3).eigenvalues;
  std::printf("eigenvalues %.7f %.6f %.6f\n", values[0], values[1], values[2]);
}
