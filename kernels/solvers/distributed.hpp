#pragma once

#include <exception>
#include <memory>
#include <optional>
#include <vector>

#include "kernels/assembly/numbering.hpp"
#include "kernels/assembly/sparse_rows.hpp"
#include "kernels/solvers/accuracy.hpp"
#include "kernels/solvers/decomposition.hpp"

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
  virtual std::unique_ptr<IterativeSolver> prepare(SparseRows rows, Nature nature, const Blocks& blocks,
                                                   int max_iterations) const = 0;
};

/// Set by a PetscSession for its lifetime, and otherwise null.
const DistributedSolver*& distributed_solver();

/// As DistributedSolver::prepare(), for the rows of a range of indices. A component that is fixed where others are free
/// gets a row of its own back, and the matrix is scaled to entries near 1, since preconditioners test pivots
/// absolutely.
std::unique_ptr<IterativeSolver> prepare_in_whole_blocks(const DistributedSolver& ranks, const Numbering& numbering,
                                                         std::pair<std::size_t, std::size_t> indices, SparseRows rows,
                                                         std::span<const double> diagonal, Nature nature,
                                                         const Blocks& blocks, int max_iterations);

}  // namespace weft::detail
