#include "kernels/algebra/bicgstab.hpp"

#include <Eigen/IterativeLinearSolvers>

#include <weft/detail/message.hpp>

namespace weft::detail {
namespace {

/// A matrix and its preconditioner, as Eigen's iteration wants them.
struct EigenSystem {
  LinearMap& matrix;
  Preconditioner& multigrid;
  Eigen::Index size;

  Eigen::Index rows() const { return size; }
  Eigen::Index cols() const { return size; }
  Eigen::VectorXd operator*(const Eigen::VectorXd& x) const {
    Eigen::VectorXd product(size);
    matrix.multiply({x.data(), static_cast<std::size_t>(size)}, {product.data(), static_cast<std::size_t>(size)});
    return product;
  }
  Eigen::VectorXd solve(const Eigen::VectorXd& residual) const {
    const std::span<double> correction = multigrid.apply({residual.data(), static_cast<std::size_t>(residual.size())});
    return Eigen::Map<Eigen::VectorXd>(correction.data(), residual.size());
  }
};

}  // namespace

int BiCgStab::solve(Buffer<double> load, std::span<double> x, double tolerance) {
  const auto size = static_cast<Eigen::Index>(x.size());
  if (watcher_) watcher_(0, 1);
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
  const EigenSystem system{matrix_, preconditioner_, size};
  Eigen::VectorXd iterate = solution;
  Eigen::Index iterations = max_iterations_;
  double reached = tolerance;
  const bool is_sound = Eigen::internal::bicgstab(system, right, iterate, system, iterations, reached);
  solution = iterate;
  // Its own residual comes from a recurrence, which drifts.
  const double relative = (right - system * iterate).norm();
  solution *= scale;
  if (!is_sound || !(reached <= tolerance) || !(relative <= std::max(100 * tolerance, 1e-8))) {
    fail<SolverError>("multigrid did not converge: the relative residual is ", Rounded{relative}, " after ", iterations,
                      " iterations; the direct solver suits any unsymmetric or indefinite system");
  }
  return static_cast<int>(iterations);
}

}  // namespace weft::detail
