#pragma once

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

struct SnappedLines {
  Buffer<Meshline> lines;
  PerAxis<Buffer<double>> new_knots;
};

/// Checks a user's lines and moves their coordinates onto the knots they stand for. Boundary lines that change
/// nothing are dropped.
SnappedLines snap_lines(const SpaceData& space, std::span<const Meshline> lines);

}  // namespace weft::detail
