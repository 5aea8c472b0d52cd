#pragma once

#include <exception>
#include <memory>

#include "kernels/assembly/sparse_rows.hpp"
#include "kernels/solvers/accuracy.hpp"
#include "kernels/solvers/decomposition.hpp"

namespace weft::detail {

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
  virtual std::unique_ptr<IterativeSolver> prepare(SparseRows rows, Nature nature, int block_size,
                                                   int max_iterations) const = 0;
};

/// Set by a PetscSession for its lifetime, and otherwise null.
const DistributedSolver*& distributed_solver();

}  // namespace weft::detail
