#pragma once

#include "kernels/solvers/accuracy.hpp"
#include "kernels/solvers/multigrid.hpp"

namespace weft::detail {

class ConjugateGradients : public IterativeSolver {
 public:
  /// Keeps references to both.
  ConjugateGradients(MatrixView matrix, Multigrid& preconditioner, int max_iterations)
      : matrix_(matrix), preconditioner_(preconditioner), max_iterations_(max_iterations) {}

  void multiply(std::span<const double> x, std::span<double> product) override {
    detail::multiply(matrix_, x, product);
  }
  int solve(Buffer<double> residual, std::span<double> x, double tolerance) override;
  std::optional<double> last_change(double reduction) const override;

 protected:
  MatrixView matrix_;
  Multigrid& preconditioner_;
  int max_iterations_;

 private:
  struct Iteration {
    double residual;  // before it, over the load
    double energy;    // of its step
  };

  std::vector<Iteration> history_;
  double last_residual_ = 0;
};

}  // namespace weft::detail
