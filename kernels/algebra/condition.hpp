#pragma once

#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

/// By Lanczos iteration on the matrix and on its inverse. `order` is as for Cholesky.
double estimate_condition(MatrixView matrix, std::span<const Id> order);

}  // namespace weft::detail
