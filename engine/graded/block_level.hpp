// One level of a graded mesh as a tensor grid of B-splines, of which only some dense blocks exist.
//
// The functions that are *native* to a level are its own B-splines, and the *mixed* functions of the level before,
// which have some midpoints among their knots. A mixed function is a short sum of this level's B-splines along one
// axis. One of those is its *slot*, which is the place of no other function whose support this level's cells cover.
#pragma once

#include "engine/graded/level_knots.hpp"
#include "engine/graded/tile_set.hpp"

namespace weft::detail {

/// A block is two tiles wide: 16 x 16 places, or 8 x 8 x 8, with x fastest.
template <int D>
inline constexpr int block_bits = side_bits<D> + 1;
template <int D>
inline constexpr int block_side = 1 << block_bits<D>;
template <int D>
inline constexpr int block_size = 1 << D * block_bits<D>;
/// Chunk size for loops that do a few operations on each place of a block.
inline constexpr std::size_t block_grain = 16;

template <int D>
constexpr int block_stride(Axis axis) {
  return 1 << block_bits<D> * static_cast<int>(axis);
}
template <int D>
constexpr int block_coordinate(int place, Axis axis) {
  return place >> block_bits<D> * static_cast<int>(axis) & (block_side<D> - 1);
}
template <int D>
constexpr Place<D> block_of(const Place<D>& function) {
  return per_axis<D>([&](Axis axis) { return function[axis] >> block_bits<D>; });
}
template <int D>
constexpr int place_in_block(const Place<D>& function) {
  return sum_over<D>(
      [&](Axis axis) { return static_cast<int>(function[axis] & (block_side<D> - 1)) * block_stride<D>(axis); });
}
/// In the list of a block's neighbours, which has three places on each axis.
inline constexpr PerAxis<int, 3> neighbour_strides{1, 3, 9};
template <int D>
inline constexpr int neighbour_count = D == 2 ? 9 : 27;

/// Functions of the space, block by block.
struct BlockFunctions {
  Buffer<Id> firsts;
  Buffer<std::uint16_t> places;
  Buffer<Id> ids;
};

/// How many places a mixed function's slot is after its first piece. Its middle knot is then where a B-spline in that
/// place has its own, so no two functions on a line share a slot.
constexpr int lead_of(int degree, std::uint32_t wide) { return rank_in(wide, (degree + 1) / 2); }

/// What the mixed functions with the same knots along the axis share.
struct MixedShape {
  /// A bit for each span that is two of this level's.
  std::uint32_t wide;
  /// Its sum of B-splines, which starts that many places before its slot.
  int lead;
  int count;
  Shares shares;
  /// Its coefficient in a spline of the level before, from those of the B-splines from this number on.
  Index first_coarse;
  Shares coarse_shares;
};

template <int D>
struct BlockLevel {
  /// `wanted` has the keys of the blocks. `halved` is the axis on which the level before is coarser.
  BlockLevel(const PerAxis<LevelKnots, D>& level_knots, Axis halved, const Tiles<D>& wanted);
  /// With all its blocks.
  static BlockLevel whole(const PerAxis<LevelKnots, D>& knots, Axis halved);

  std::size_t size() const { return keys.size(); }
  /// `step` is -1, 0 or 1. May be no_id.
  Id beside(std::size_t block, Axis axis, int step) const {
    return around[block][neighbour_count<D> / 2 + step * neighbour_strides[axis]];
  }
  /// The number of the first B-spline in one of an axis's rows of blocks.
  Index first_in(Axis axis, std::size_t row) const { return rows[axis][row] * block_side<D>; }

  PerAxis<LevelKnots, D> knots;
  Axis along;
  TileSet<D> keys{2, 0};
  Buffer<std::array<Id, neighbour_count<D>>> around;
  /// The distinct keys on each axis, and which of them each block has. Univariate tables are kept by these rows.
  PerAxis<std::vector<Index>, D> rows;
  Buffer<PerAxis<Id, D>> row_of;

  BlockFunctions pure;
  /// Their places are their slots.
  BlockFunctions mixed;
  Buffer<Id> mixed_shapes;
  std::vector<MixedShape> shapes;
};

/// The two-scale relation between two levels that differ on one axis, or its transpose.
template <int D>
struct BlockTransfer {
  struct Tap {
    std::uint16_t from;
    std::uint16_t to;
    double weight;
  };
  /// What the blocks of one row take from a run of blocks along the axis.
  struct Taps {
    Index first_key = 0;
    std::vector<std::vector<Tap>> by_block;
  };

  BlockTransfer() = default;
  BlockTransfer(const BlockLevel<D>& from, const BlockLevel<D>& to, Axis along);

  /// Each may be no_id.
  const Id* sources_of(std::size_t block) const { return &sources[block * most_sources]; }

  Axis axis = Axis::x;
  std::vector<Taps> taps;
  std::size_t most_sources = 0;
  Buffer<Id> sources;
};

/// Between a level and the one before.
template <int D>
struct BlockLink {
  BlockLink() = default;
  BlockLink(const BlockLevel<D>& coarse, const BlockLevel<D>& fine, Axis axis)
      : to_fine(coarse, fine, axis), to_coarse(fine, coarse, axis) {}

  BlockTransfer<D> to_fine;
  BlockTransfer<D> to_coarse;
};

}  // namespace weft::detail
