// A user's form by PETSc against the direct solver, with several solvers alive at once. Run it on any number of ranks.
#include <cstdio>

#include <weft/forms.hpp>
#include <weft/petsc.hpp>

using namespace weft::forms;

int main() {
  const weft::PetscSession session;
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  const Unknowns unknowns(domain, solution_spaces(domain, {2, 2}, {20, 20}), {{domain.boundary(), 1.0, 0}}, 2);
  // Unsymmetric in one corner only, which not every rank sees.
  const Form form{[](At at, Trial u, Test v) {
    for (int k = 0; k < 4; ++k) at.left(u[k / 2].d(k % 2) * v[k / 2].d(k % 2));
    at.left(u[1] * v[1]);
    if (at.x() + at.y() > 1.8) at.left(20 * u[0] * v[1]);
    at.right(at.x() * v[0]);
  }};
  const System system = assemble(unknowns, form);
  LinearSolver iterative(unknowns, system.matrix, {weft::Solver::petsc});
  const Eigen::VectorXd wanted = LinearSolver(unknowns, system.matrix).solve(system.load);
  const Eigen::VectorXd assembled_apart = unknowns.values(solve(unknowns, form, {weft::Solver::petsc}).splines);
  const double difference = (assembled_apart - wanted).norm() + (iterative.solve(2 * system.load) - 2 * wanted).norm();
  std::printf("difference %.1e\n", difference);
  return difference < 1e-6 * wanted.norm() ? 0 : 1;
}
