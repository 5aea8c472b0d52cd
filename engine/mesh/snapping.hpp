#pragma once

#include "engine/mesh/mesh_tables.hpp"

namespace weft::detail {

template <int D>
struct SnappedLines {
  Buffer<BasicMeshline<D>> lines;
  PerAxis<Buffer<double>, D> new_knots;
};

/// Checks a user's lines and moves their coordinates onto the knots they stand for. Boundary lines that change
/// nothing are dropped.
template <int D>
SnappedLines<D> snap_lines(const MeshTables<D>& space, Lines<D> lines);

}  // namespace weft::detail
