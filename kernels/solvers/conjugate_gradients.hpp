#pragma once

#include "kernels/solvers/multigrid.hpp"

namespace weft::detail {

/// Iterates from the given `x`. `residual` comes in as the load. Returns the number of iterations, or throws
/// SolverError.
int conjugate_gradients(MatrixView matrix, Buffer<double> residual, std::span<double> x, Multigrid& preconditioner,
                        double tolerance, int max_iterations);

}  // namespace weft::detail
