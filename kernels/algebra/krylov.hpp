// The Krylov method that suits a matrix.
//
// Where its product is costly and a cheap one is close, the iteration has two stages: each step of the outer method is
// preconditioned by a loose solve with the cheap product. So it takes about as many cycles, and three costly products.
#pragma once

#include "kernels/algebra/conjugate_gradients.hpp"
#include "kernels/algebra/decomposition.hpp"

namespace weft::detail {

struct KrylovSystem {
  LinearMap& matrix;
  /// May be null.
  LinearMap* close_matrix;
  Preconditioner& cycle;
  MatrixKind kind;
  /// On ranks, where PETSc iterates, the number of this one's unknowns.
  std::optional<std::size_t> own_size = {};
};

/// Keeps those references. Iterations count the inner ones.
std::unique_ptr<IterativeSolver> make_krylov_method(KrylovSystem system, int max_iterations,
                                                    ConjugateGradients::Watcher watcher);

}  // namespace weft::detail
