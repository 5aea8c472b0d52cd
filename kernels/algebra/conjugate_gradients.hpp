#pragma once

#include <functional>
#include <vector>

#include "kernels/algebra/accuracy.hpp"
#include "kernels/algebra/cholesky.hpp"
#include "kernels/algebra/linear_map.hpp"

namespace weft::detail {

class ConjugateGradients : public IterativeSolver {
 public:
  /// Sees the number of iterations so far, and the relative residual. May be empty.
  using Watcher = std::function<void(int, double)>;

  /// Keeps references to the first two.
  ConjugateGradients(LinearMap& matrix, Preconditioner& preconditioner, int max_iterations, Watcher watcher)
      : matrix_(matrix),
        preconditioner_(preconditioner),
        max_iterations_(max_iterations),
        watcher_(std::move(watcher)) {}

  void multiply(std::span<const double> x, std::span<double> product) override { matrix_.multiply(x, product); }
  int solve(Buffer<double> load, std::span<double> x, double tolerance) override;
  int solve_from(Buffer<double> residual, double load_norm, std::span<double> x, double tolerance,
                 std::optional<double> enough) override;
  std::optional<double> last_change(double reduction) const override;

 protected:
  LinearMap& matrix_;
  Preconditioner& preconditioner_;
  int max_iterations_;
  Watcher watcher_;

 private:
  struct Iteration {
    double residual;  // before it, over the load
    double energy;    // of its step
  };

  std::vector<Iteration> history_;
  double last_residual_ = 0;
};

}  // namespace weft::detail
