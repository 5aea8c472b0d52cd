// The halved cells of a rank's part, in the numbering of the whole mesh, which is how they pass between ranks.
#pragma once

#include "engine/space_data.hpp"

namespace weft::detail {

/// Halved cells, by the tiles of the whole mesh.
template <int D>
struct CutTile {
  std::size_t patch;
  int level;
  Place<D> key;
  Bits cells;
};

/// From a tile of a part to the same in the whole mesh.
template <int D>
Place<D> tile_shift(const SpaceData<D>& space, int level) {
  return per_axis<D>([&](Axis axis) {
    return space.part ? space.part->offsets[axis] / tile_side<D> << space.hierarchy()->depth(level, axis) : 0;
  });
}

template <int D>
IndexBox<D> cells_meeting(const BoxIn<D>& box, const PerAxis<AxisKnots, D>& knots, const Hierarchy<D>& shape,
                          int level) {
  return per_axis<D>([&](Axis axis) {
    const int depth = shape.depth(level, axis);
    return IndexRange{knots[axis].cell_at(depth, box[axis].lo), knots[axis].cell_at(depth, box[axis].hi)};
  });
}

/// Those in the window that are not halved in `before`, or without that those of the part's own box.
template <int D>
Buffer<CutTile<D>> cuts_of(std::size_t patch, const SpaceData<D>& space, const Hierarchy<D>& now,
                           const Hierarchy<D>* before) {
  Buffer<CutTile<D>> cuts;
  const Part<D>* const part = space.part.get();
  for (int level = 0; level + 1 < now.level_count() && (part == nullptr || before != nullptr || part->box); ++level) {
    IndexBox<D> wanted = now.extent(level);
    if (part != nullptr && before == nullptr)
      wanted = cells_meeting(part->box.value(), part->shares->knots, now, level);
    for (const Axis axis : axes<D>) {
      const int depth = now.depth(level, axis);
      if (before != nullptr)
        wanted[axis] = {part->window[axis].lo << depth, ((part->window[axis].hi + 1) << depth) - 1};
    }
    const Place<D> shift = tile_shift(space, level);
    const TileSet<D>& tiles = now.cells(level);
    cuts.append(
        parallel_collect<CutTile<D>>(tiles.size(), light_grain, [&](std::size_t begin, std::size_t end, auto& out) {
          for (std::size_t tile = begin; tile < end; ++tile) {
            Bits cells = tiles.row(tile)[Hierarchy<D>::halved];
            if (before != nullptr && cells != 0)
              cells &= ~before->cells(level).row_at(tiles.key(tile))[Hierarchy<D>::halved];
            const Place<D> key = per_axis<D>([&](Axis axis) { return tiles.key(tile)[axis] + shift[axis]; });
            if (cells != 0 && (cells &= bits_within(wanted, key)) != 0) out.push_back({patch, level, key, cells});
          }
        }));
  }
  return cuts;
}

}  // namespace weft::detail
