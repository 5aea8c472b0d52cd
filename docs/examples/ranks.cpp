// -lap u = 1 on an L-shape, on any number of MPI ranks. Link weft::petsc, and start it with mpirun.
#include <cstdio>
#include <weft/petsc.hpp>
#include <weft/weft.hpp>

using namespace weft::forms;

int main() {
  const weft::PetscSession session;
  const auto square = [](double x, double y) { return Domain<2>::box({{x, x + 1}, {y, y + 1}}).patches()[0]; };
  const Domain<2> domain({square(0, 0), square(1, 0), square(0, 1)});

  Equation equation;
  equation.form.interior = [](At at, Trial u, Test v) {
    for (const int i : {0, 1}) at.left(u.d(i) * v.d(i));
    at.right(v);
  };
  equation.fixed = {{domain.boundary(), 0.0}};

  Spaces<2> spaces = solution_spaces(domain, {2, 2}, {32, 32});
  distribute(domain, spaces);
  const Adapted<2> adapted = adapt(equation, domain, spaces, {.tolerance = 1e-3}, {weft::Solver::petsc});
  const double integral = summary_of(domain, adapted.last.solution.splines).integral;
  if (session.rank() == 0) std::printf("integral %.5f on %d ranks\n", integral, session.rank_count());
}
