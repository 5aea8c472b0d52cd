// The cells of Bressan and Juettler, "A hierarchical construction of LR meshes in 2D": each level halves those of
// the level before, in each direction in turn.
#pragma once

#include <optional>
#include <vector>

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// A place among all the cells that a level would have on the whole domain.
template <int D>
using CellIndex = PerAxis<std::int64_t, D>;

template <int D>
struct LevelCell {
  int level;
  CellIndex<D> index;
};

template <int D>
class CellHierarchy {
 public:
  CellHierarchy(const SpaceData<D>& space, const GradedBase<D>& base) : space_(space), base_(base) {}

  /// The direction in which the cells of a level are halved.
  Axis direction(int level) const { return base_.order[level % D]; }
  /// Before snapping.
  BoxIn<D> box(const LevelCell<D>& cell) const;
  /// The cell nearest to a box, if the box has the shape of one.
  std::optional<LevelCell<D>> cell_of(const BoxIn<D>& box) const;
  /// The line that halves a cell. Throws DepthError if the cell is too small.
  BasicMeshline<D> midline(const LevelCell<D>& cell) const;
  bool is_halved(const LevelCell<D>& cell, Cursor& cursor) const;

  /// Goes from the finest level to the coarsest. `select(level, cells)` gets the distinct cells of a level, sorted
  /// along its direction and then along the next ones, and may drop some. The parents of the others' shadows join the
  /// next level.
  void descend(std::span<const LevelCell<D>> start, FunctionRef<void(int, Buffer<CellIndex<D>>&)> select) const;

 private:
  int depth(int level, Axis axis) const {
    return (level + D - 1 -
            static_cast<int>(std::find(base_.order.begin(), base_.order.end(), axis) - base_.order.begin())) /
           D;
  }
  Buffer<CellIndex<D>> sorted_unique(const Buffer<CellIndex<D>>& cells, int level, const CellIndex<D>& counts) const;
  double coordinate(Axis axis, int depth, std::int64_t index) const;

  const SpaceData<D>& space_;
  const GradedBase<D>& base_;
};

}  // namespace weft::detail
