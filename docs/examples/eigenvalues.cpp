// The lowest eigenvalues of an L-shaped membrane of three unit squares: -lap u = lambda u, with u = 0 on the boundary.
// That is K x = lambda M x for the stiffness and mass matrices, which Spectra solves by Lanczos iteration on K^-1 M.
// The first eigenfunction grows like r^(2/3) from the inner corner, so the mesh is refined there. The eigenvalues are
// 9.6397238, 15.197252 and 2 pi^2 = 19.739209.
#include <Spectra/MatOp/SparseSymMatProd.h>
#include <Spectra/SymGEigsShiftSolver.h>

#include <cstdio>
#include <weft/weft.hpp>

using namespace weft::forms;

namespace {

/// K^-1 as Spectra wants it. One factor serves all iterations.
struct Inverse {
  using Scalar = double;

  LinearSolver& solver;
  Eigen::Index size;

  Eigen::Index rows() const { return size; }
  static void set_shift(double /*zero*/) {}
  void perform_op(const double* in, double* out) const {
    Eigen::VectorXd::Map(out, size) = solver.solve(Eigen::VectorXd::Map(in, size));
  }
};

weft::Spline square(double x, double y) {
  return weft::Spline::identity(weft::Space::uniform({1, 1}, {1, 1}, {{x, x + 1}, {y, y + 1}}));
}

}  // namespace

int main() {
  const Domain<2> domain({square(-1, 0), square(0, 0), square(0, -1)});
  Spaces<2> spaces = solution_spaces(domain, {5, 5}, {8, 8});
  for (int step = 0; step < 20; ++step)
    refine(domain, spaces, mark_functions(domain, spaces, std::vector{weft::Region::point({0, 0})}));

  const Unknowns unknowns(domain, spaces, {{domain.boundary()}});
  const System stiffness = assemble(unknowns, {[](At at, Trial u, Test v) {
                                      for (const int i : {0, 1}) at.left(u.d(i) * v.d(i));
                                    }});
  const System mass = assemble(unknowns, {[](At at, Trial u, Test v) { at.left(u * v); }});

  LinearSolver solver(unknowns, stiffness.matrix);
  Inverse inverse{solver, mass.matrix.rows()};
  using Mass = Spectra::SparseSymMatProd<double, Eigen::Lower, Eigen::RowMajor>;
  Mass product(mass.matrix);
  Spectra::SymGEigsShiftSolver<Inverse, Mass, Spectra::GEigsMode::ShiftInvert> lanczos(inverse, product, 3, 12, 0.0);
  lanczos.init();
  if (lanczos.compute(Spectra::SortRule::LargestMagn, 100, 1e-12, Spectra::SortRule::SmallestAlge) < 3) return 1;
  const Eigen::VectorXd values = lanczos.eigenvalues();
  std::printf("eigenvalues %.7f %.6f %.6f\n", values[0], values[1], values[2]);
}
