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

 protected:
  MatrixView matrix_;
  Multigrid& preconditioner_;
  int max_iterations_;
};

}  // namespace weft::detail
