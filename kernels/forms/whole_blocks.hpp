#pragma once

#include "kernels/algebra/distributed.hpp"
#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {

/// As DistributedSolver::prepare(), for the rows of a range of indices. A component that is fixed where others are free
/// gets a row of its own back, and the matrix is scaled to entries near 1, since preconditioners test pivots
/// absolutely.
std::unique_ptr<IterativeSolver> prepare_in_whole_blocks(const DistributedSolver& ranks, const Numbering& numbering,
                                                         std::pair<std::size_t, std::size_t> indices, SparseRows rows,
                                                         std::span<const double> diagonal, MatrixKind kind,
                                                         const Blocks& blocks, int max_iterations);

}  // namespace weft::detail
