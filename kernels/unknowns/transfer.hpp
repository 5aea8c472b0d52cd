#pragma once

#include "engine/mesh/mesh_tables.hpp"
#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

/// Row i writes the B-spline of coarse function functions[i] in the B-splines of `fine`, both without their scaling
/// weights. `fine` may be in the middle of an edit. Throws InputError if it lacks a piece.
template <int D>
SparseRows expand_functions(const MeshTables<D>& coarse, std::span<const Id> functions, const MeshTables<D>& fine);

}  // namespace weft::detail
