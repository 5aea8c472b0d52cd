#pragma once

#include "kernels/algebra/conjugate_gradients.hpp"

namespace weft::detail {

/// For matrices that are not symmetric and positive definite.
class BiCgStab : public ConjugateGradients {
 public:
  using ConjugateGradients::ConjugateGradients;

  int solve(Buffer<double> load, std::span<double> x, double tolerance) override;
};

}  // namespace weft::detail
