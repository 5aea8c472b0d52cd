#pragma once

#include <exception>
#include <memory>
#include <optional>
#include <vector>

#include "kernels/algebra/accuracy.hpp"
#include "kernels/algebra/decomposition.hpp"
#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

/// What algebraic multigrid needs to know of an unknown with several components.
struct Blocks {
  int size = 1;
  /// [block][axis] for this rank's blocks, if there is a component for each axis. They give the rigid motions.
  std::optional<std::vector<double>> positions = {};
};

/// What the core asks of the optional PETSc component. All ranks make the same calls in the same order.
class DistributedSolver {
 public:
  virtual ~DistributedSolver() = default;

  /// The first of this rank's rows, and the one after its last.
  virtual std::pair<std::size_t, std::size_t> share(std::size_t rows) const = 0;
  /// If any rank passes an exception, every rank throws it.
  virtual void agree(std::exception_ptr failure) const = 0;
  /// The whole vector, from each rank's share.
  virtual Buffer<double> gather(std::span<const double> own) const = 0;
  /// Sets up the preconditioner. `rows` is this rank's share.
  virtual std::unique_ptr<IterativeSolver> prepare(SparseRows rows, MatrixKind kind, const Blocks& blocks,
                                                   int max_iterations) const = 0;
};

/// Set by a PetscSession for its lifetime, and otherwise null.
inline const DistributedSolver*& distributed_solver() {
  static const DistributedSolver* current = nullptr;
  return current;
}

/// Whether it holds on any rank of the session.
inline bool any_rank(bool holds) { return total_of(distributed_solver()->gather(std::array{holds ? 1.0 : 0.0})) > 0; }

}  // namespace weft::detail
