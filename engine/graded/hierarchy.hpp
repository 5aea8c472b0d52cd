// The store of graded and tensor spaces: the cells of Bressan and Juettler, "A hierarchical construction of LR meshes
// in 2D", in two or three directions.
//
// Level 0 is a tensor mesh. Each further level holds the halves of some cells of the level before, which are cut along
// each direction in turn. The elements are the cells that are not halved, and the functions follow from the cells
// without knot insertion (function_tile.hpp). Both are bits in tiles, and are numbered level by level in the tiles'
// order. Only a tensor mesh is numbered with x fastest.
#pragma once

#include <vector>

#include "engine/graded/axis_knots.hpp"
#include "engine/graded/tile_set.hpp"

namespace weft::detail {

/// A bit of a level's cells or functions.
struct Site {
  int level;
  Id tile;
  int bit;
  /// Which word of the row has the bit.
  int word = 0;
};

/// For each level, some of its cells, in Tile::first.
template <int D>
using CellLists = std::vector<Tiles<D>>;

template <int D>
class Hierarchy {
 public:
  /// A row of cells has those that are elements, and those that are halved.
  static constexpr int leaves = 0;
  static constexpr int halved = 1;

  /// The tensor mesh.
  Hierarchy(DegreeIn<D> degree, PerAxis<AxisKnots, D> knots, std::array<Axis, D> order = axes<D>);

  DegreeIn<D> degree() const { return degree_; }
  const AxisKnots& knots(Axis axis) const { return (*knots_)[axis]; }
  const std::array<Axis, D>& order() const { return order_; }
  /// In which the cells of a level are halved.
  Axis direction(int level) const { return order_[level % D]; }
  /// How often an axis has been halved before a level.
  int depth(int level, Axis axis) const { return (level + D - 1 - turns_[axis]) / D; }
  /// All places that cells of a level can have.
  IndexBox<D> extent(int level) const {
    return per_axis<D>([&](Axis axis) { return IndexRange{0, knots(axis).cell_count(depth(level, axis)) - 1}; });
  }
  BoxIn<D> box(int level, const Place<D>& cell) const {
    return per_axis<D>([&](Axis axis) { return knots(axis).cell(depth(level, axis), cell[axis]); });
  }

  int level_count() const { return static_cast<int>(levels_.size()); }
  bool is_tensor() const { return levels_.size() == 1; }
  // Both are empty beyond the last level.
  const TileSet<D>& cells(int level) const { return *level_at(level).cells; }
  const TileSet<D>& functions(int level) const { return *level_at(level).functions; }

  std::size_t element_count() const { return beyond_.first_element; }
  std::size_t function_count() const { return beyond_.first_function; }
  Id first_function(int level) const { return static_cast<Id>(level_at(level).first_function); }

  Id element_id(Site site) const {
    const Level& level = levels_[site.level];
    if (is_tensor()) return tensor_id(*level.cells, site, tensor_cells_);
    return static_cast<Id>(level.first_element) + level.cells->first(site.tile) +
           rank_in(level.cells->row(site.tile)[leaves], site.bit);
  }
  /// Its number within the level, in the tiles' order even on a tensor mesh.
  Id function_rank(Site site) const {
    const TileSet<D>& tiles = *levels_[site.level].functions;
    const Bits* const row = tiles.row(site.tile);
    return tiles.first(site.tile) + (site.word > 0 ? bit_count(row[0]) : 0) + rank_in(row[site.word], site.bit);
  }
  Id function_id(Site site) const {
    return is_tensor() ? tensor_id(functions(0), site, tensor_functions_)
                       : first_function(site.level) + function_rank(site);
  }
  Site element_site(Id element) const;
  Site function_site(Id function) const;

  /// The element that holds a point of the domain. The search starts from the level `near`.
  Site locate(PointIn<D> point, int near) const;

  /// With these cells halved, or made whole again where they are halved. The caller sees to their shadows.
  Hierarchy toggled(const CellLists<D>& cuts) const;
  /// Without the levels after this one.
  Hierarchy cut_off(int level) const;

 private:
  struct Level {
    std::shared_ptr<const TileSet<D>> cells;
    std::shared_ptr<const TileSet<D>> functions;
    std::size_t first_element = 0;
    std::size_t first_function = 0;
  };

  const Level& level_at(int level) const { return level < level_count() ? levels_[level] : beyond_; }
  static Id tensor_id(const TileSet<D>& tiles, Site site, const Place<D>& counts) {
    const Place<D> place = place_of(tiles.key(site.tile), site.bit);
    const Place<D> strides = strides_of(counts);
    return static_cast<Id>(sum_over<D>([&](Axis axis) { return place[axis] * strides[axis]; }));
  }
  /// Tile::first has cells that come or go, and Tile::second those that are halved or made whole.
  void change(int level, const Tiles<D>& changes);
  void renumber();

  DegreeIn<D> degree_;
  std::shared_ptr<const PerAxis<AxisKnots, D>> knots_;
  std::array<Axis, D> order_;
  PerAxis<int, D> turns_;  // the inverse of the order
  Place<D> tensor_cells_;
  Place<D> tensor_functions_;
  std::vector<Level> levels_;
  Level beyond_;
};

}  // namespace weft::detail
