#pragma once

#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "kernels/algebra/accuracy.hpp"
#include "kernels/algebra/cholesky.hpp"
#include "kernels/algebra/linear_map.hpp"

namespace weft::detail {

/// The steps of one solve by conjugate gradients.
class StepHistory {
 public:
  /// Residuals are relative to the load.
  void start(double residual) {
    steps_.clear();
    residual_ = residual;
  }
  void add(double energy, double residual) { steps_.push_back({std::exchange(residual_, residual), energy}); }
  /// As IterativeSolver's.
  std::optional<double> last_change(double reduction) const;
  bool has_settled(std::optional<double> enough) const {
    return enough && last_change(firm_reduction).value_or(HUGE_VAL) <= *enough;
  }

 private:
  struct Step {
    double residual_before;
    double energy;
  };

  std::vector<Step> steps_;
  double residual_ = 0;
};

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
  std::optional<double> last_change(double reduction) const override { return history_.last_change(reduction); }

 protected:
  LinearMap& matrix_;
  Preconditioner& preconditioner_;
  int max_iterations_;
  Watcher watcher_;

 private:
  StepHistory history_;
};

}  // namespace weft::detail
