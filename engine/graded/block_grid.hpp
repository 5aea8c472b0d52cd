// A graded space as a stack of levels of blocks, on which splines are handled without knots or boxes.
//
// A level has the blocks of all B-splines that overlap its cells or its mixed functions. A spline is carried down the
// levels by the two-scale relation, and each level adds its native functions (block_sweeps.hpp). On an element the
// spline is then a sum of the B-splines of the element's level, or of the next if a mixed function lies over it.
#pragma once

#include "engine/graded/block_level.hpp"
#include "engine/graded/hierarchy.hpp"

namespace weft::detail {

/// For the cell at each place of the rows of blocks, where a place stands for the last B-spline on that cell: its ends,
/// and its bernstein_matrix().
struct BernsteinTable {
  std::size_t width = 0;
  Buffer<double> entries;

  const double* operator[](std::size_t place) const { return &entries[place * width]; }
};

template <int D>
struct BlockGrid {
  struct Level : BlockLevel<D> {
    explicit Level(BlockLevel<D> blocks) : BlockLevel<D>(std::move(blocks)) {}

    BlockLink<D> link;
    PerAxis<BernsteinTable, D> bernstein;
    /// For the cells of the level before, by their lower halves.
    BernsteinTable merged_bernstein;
    /// The cells of the level before that lie under this one's mixed functions.
    TileSet<D> under_mixed{2, 0};
  };

  /// Keeps pointers to the hierarchy's knots.
  explicit BlockGrid(const Hierarchy<D>& hierarchy);

  std::size_t most_blocks() const;

  std::vector<Level> levels;
};

/// Finds the cells of elements, and neighbouring ids in turn several times faster. Scratch for one task.
template <int D>
class ElementWalk {
 public:
  struct Found {
    int level;
    Place<D> cell;
  };

  explicit ElementWalk(const Hierarchy<D>& hierarchy)
      : hierarchy_(hierarchy), counts_(per_axis<D>([&](Axis axis) { return hierarchy.knots(axis).cell_count(0); })) {}

  Found operator()(Id element) {
    if (hierarchy_.is_tensor()) {
      if (element - first_ >= count_) {
        key_ = place_in(counts_, element);
        first_ = element - static_cast<Id>(key_.x);
        count_ = static_cast<Id>(counts_.x);
      }
      key_.x = element - first_;
      return {0, key_};
    }
    if (element - first_ >= count_) {
      const Site site = hierarchy_.element_site(element);
      const TileSet<D>& tiles = hierarchy_.cells(level_ = site.level);
      const Bits leaves = tiles.row(site.tile)[Hierarchy<D>::leaves];
      key_ = tiles.key(site.tile);
      first_ = element - rank_in(leaves, site.bit);
      count_ = 0;
      for_each_bit(leaves, [&](int bit) { bits_[count_++] = static_cast<std::uint8_t>(bit); });
    }
    return {level_, place_of(key_, bits_[element - first_])};
  }

 private:
  const Hierarchy<D>& hierarchy_;
  Place<D> counts_;
  int level_ = 0;
  Place<D> key_;
  Id first_ = 0;
  Id count_ = 0;
  std::array<std::uint8_t, 64> bits_{};
};

}  // namespace weft::detail
