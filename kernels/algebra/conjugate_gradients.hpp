#pragma once

#include <vector>

#include "kernels/algebra/accuracy.hpp"
#include "kernels/algebra/cholesky.hpp"

namespace weft::detail {

class Preconditioner {
 public:
  virtual ~Preconditioner() = default;
  /// The correction, in storage that the caller may overwrite until the next call.
  virtual std::span<double> apply(std::span<const double> residual) = 0;
};

class ConjugateGradients : public IterativeSolver {
 public:
  /// Keeps references to both.
  ConjugateGradients(MatrixView matrix, Preconditioner& preconditioner, int max_iterations)
      : matrix_(matrix), preconditioner_(preconditioner), max_iterations_(max_iterations) {}

  void multiply(std::span<const double> x, std::span<double> product) override {
    detail::multiply(matrix_, x, product);
  }
  int solve(Buffer<double> residual, std::span<double> x, double tolerance) override;
  std::optional<double> last_change(double reduction) const override;

 protected:
  MatrixView matrix_;
  Preconditioner& preconditioner_;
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
