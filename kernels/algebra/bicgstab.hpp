#pragma once

#include "kernels/algebra/conjugate_gradients.hpp"

namespace weft::detail {

/// For matrices that are not symmetric and positive definite.
class BiCgStab : public ConjugateGradients {
 public:
  using ConjugateGradients::ConjugateGradients;

  int solve(Buffer<double> load, std::span<double> x, double tolerance) override;
  int solve_from(Buffer<double> residual, double load_norm, std::span<double> x, double tolerance,
                 std::optional<double> enough) override {
    // NOLINTNEXTLINE(bugprone-parent-virtual-call): not by conjugate gradients
    return IterativeSolver::solve_from(std::move(residual), load_norm, x, tolerance, enough);
  }
};

}  // namespace weft::detail
