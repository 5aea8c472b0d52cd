#include "kernels/algebra/bicgstab.hpp"

#include <Eigen/IterativeLinearSolvers>

#include <weft/detail/message.hpp>

namespace weft::detail {
namespace {

using RowMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// A preconditioner as Eigen wants it.
struct Cycle {
  Preconditioner* multigrid = nullptr;

  template <class Matrix>
  void compute(const Matrix& /*matrix*/) {}
  static Eigen::ComputationInfo info() { return Eigen::Success; }
  Eigen::VectorXd solve(const Eigen::VectorXd& residual) const {
    const std::span<double> correction = multigrid->apply({residual.data(), static_cast<std::size_t>(residual.size())});
    return Eigen::Map<Eigen::VectorXd>(correction.data(), residual.size());
  }
};

}  // namespace

int BiCgStab::solve(Buffer<double> load, std::span<double> x, double tolerance) {
  const auto size = static_cast<Eigen::Index>(x.size());
  const Eigen::Map<const RowMatrix> matrix(size, size, matrix_.offsets[size], matrix_.offsets, matrix_.columns,
                                           matrix_.values);
  Eigen::Map<Eigen::VectorXd> right(load.data(), size);
  Eigen::Map<Eigen::VectorXd> solution(x.data(), size);
  const double scale = right.stableNorm();
  if (scale == 0) {
    solution.setZero();
    return 0;
  }
  // Eigen 3 stops on the relative residual and Eigen 5 on the absolute one, which for a unit load are the same.
  right /= scale;
  solution /= scale;
  Eigen::BiCGSTAB<RowMatrix, Cycle> method;
  method.preconditioner().multigrid = &preconditioner_;
  method.setTolerance(tolerance).setMaxIterations(max_iterations_).compute(matrix);
  solution = Eigen::VectorXd(method.solveWithGuess(right, solution));
  // Its own residual comes from a recurrence, which drifts.
  const double relative = (right - matrix * solution).norm();
  solution *= scale;
  if (method.info() != Eigen::Success || !(relative <= std::max(100 * tolerance, 1e-8))) {
    fail<SolverError>("multigrid did not converge: the relative residual is ", Rounded{relative}, " after ",
                      method.iterations(), " iterations; the direct solver suits any unsymmetric or indefinite system");
  }
  return static_cast<int>(method.iterations());
}

}  // namespace weft::detail
