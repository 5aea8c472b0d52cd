#pragma once

#include <exception>

#include <weft/poisson.hpp>

#include "kernels/assembly/assembler.hpp"

namespace weft::detail {

/// What the core asks of the optional PETSc component. All ranks make the same calls in the same order.
class DistributedSolver {
 public:
  virtual ~DistributedSolver() = default;

  /// The first of this rank's rows, and the one after its last.
  virtual std::pair<std::size_t, std::size_t> share(std::size_t rows) const = 0;
  /// If any rank passes an exception, every rank throws it.
  virtual void agree(std::exception_ptr failure) const = 0;
  /// `rows` is this rank's share. `x` is whole on every rank, before and after. Returns the number of iterations.
  virtual int solve(LinearSystem rows, std::span<double> x, const SolveOptions& options, Timings& seconds) const = 0;
};

/// Set by a PetscSession for its lifetime, and otherwise null.
const DistributedSolver*& distributed_solver();

}  // namespace weft::detail
