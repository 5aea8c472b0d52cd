// The cells of Bressan and Juettler, "A hierarchical construction of LR meshes in 2D": each level halves those of
// the level before, in alternating directions.
#pragma once

#include <optional>
#include <vector>

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// A place among all the cells that a level would have on the whole domain.
using CellIndex = PerAxis<std::int64_t>;

struct LevelCell {
  int level;
  CellIndex index;
};

class CellHierarchy {
 public:
  CellHierarchy(const SpaceData& space, const GradedBase& base) : space_(space), base_(base) {}

  /// The direction in which the cells of a level are halved.
  Axis direction(int level) const { return level % 2 == 0 ? base_.first : other(base_.first); }
  /// Before snapping.
  Box box(const LevelCell& cell) const;
  /// The cell nearest to a box, if the box has the shape of one.
  std::optional<LevelCell> cell_of(const Box& box) const;
  /// The line that halves a cell. Throws DepthError if the cell is too small.
  Meshline midline(const LevelCell& cell) const;
  bool is_halved(const LevelCell& cell, Cursor& cursor) const;

  /// Goes from the finest level to the coarsest. `select(level, cells)` gets the distinct cells of a level, sorted
  /// for joining their midlines, and may drop some. The parents of the others' shadows join the next level.
  void descend(std::span<const LevelCell> start, FunctionRef<void(int, Buffer<CellIndex>&)> select) const;

 private:
  int depth(int level, Axis axis) const { return (level + (axis == base_.first ? 1 : 0)) / 2; }
  double coordinate(Axis axis, int depth, std::int64_t index) const;

  const SpaceData& space_;
  const GradedBase& base_;
};

}  // namespace weft::detail
