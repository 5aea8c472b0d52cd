#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "engine/base/ranks.hpp"
#include "kernels/algebra/krylov.hpp"
#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

/// What algebraic multigrid needs to know of an unknown with several components.
struct Blocks {
  int size = 1;
  /// [block][axis] for this rank's blocks, if there is a component for each axis. They give the rigid motions.
  std::optional<std::vector<double>> positions = {};
};

/// What the core asks of the optional PETSc component. All ranks make the same calls in the same order.
class DistributedSolver : public Ranks {
 public:
  /// The first of this rank's rows, and the one after its last.
  virtual std::pair<std::size_t, std::size_t> share(std::size_t rows) const = 0;
  /// Sets up the preconditioner. `rows` is this rank's share.
  virtual std::unique_ptr<IterativeSolver> prepare(SparseRows rows, MatrixKind kind, const Blocks& blocks,
                                                   int max_iterations) const = 0;
  /// The same without a matrix, on vectors that hold only this rank's unknowns. Keeps the system's references.
  virtual std::unique_ptr<IterativeSolver> prepare_free(KrylovSystem system, int max_iterations,
                                                        ConjugateGradients::Watcher watcher) const = 0;
  /// Whether PETSc's options name a preconditioner.
  virtual bool wants_matrix() const = 0;
};

/// That of the PetscSession, or null.
inline const DistributedSolver* distributed_solver() { return dynamic_cast<const DistributedSolver*>(session_ranks()); }

}  // namespace weft::detail
