// The functions of a graded mesh, straight from its cells.
//
// Let d be the direction in which a level is halved. Across d, a function of that level has successive knots of the
// level. A knot span along d, times the function's support across d, is a *slab*, and it is *split* if all its cells
// are halved. Along d the function has successive ones among the level's knots and the midpoints of the split slabs. It
// is in the basis if the level's cells cover its support, and one of its spans along d is a whole cell of the level.
//
// A function's bit is at the numbers of its first knots. A row has a word for the functions that start at that knot,
// one for those that start at the midpoint after it, and then degree + 1 *planes*: plane k tells where the slab that
// lies k spans further along d is split.
#pragma once

#include "engine/graded/hierarchy.hpp"

namespace weft::detail {

/// The knots of a function along d, among those of the next level: the first, and a bit for each span that is two of
/// that level's.
struct KnotWindow {
  Index start;
  std::uint32_t wide;

  Index knot(int number) const { return start + number + rank_in(wide, number); }
  bool operator==(const KnotWindow&) const = default;
};

/// One key of a level's functions, with the knots that they can have.
template <int D>
class FunctionTile {
 public:
  static constexpr int first_plane = 2;
  static constexpr int most_knots = tile_side<D> + limits::degree + 1;

  FunctionTile(const Hierarchy<D>& hierarchy, int level, const Place<D>& key);

  /// Fills a row from the level's cells.
  void find_functions(Bits* row) const;

  KnotWindow window(const Bits* row, int bit, int word) const;

  /// Adds the cells under some functions of a row: in Tile::first those whose lower half they cover, and in
  /// Tile::second those whose upper half they cover.
  void add_supports(const Bits* row, std::array<Bits, 2> functions, TileCollector<D>& out) const;
  /// The same with all cells under them, and with those of their split slabs.
  void add_needed_cells(const Bits* row, std::array<Bits, 2> functions, TileCollector<D>& out) const;

  /// The places of the knots from the tile's first on.
  std::span<const Index> places(Axis axis) const {
    return {places_[axis].data(), static_cast<std::size_t>(tile_side<D> + hierarchy_.degree()[axis] + 1)};
  }

 private:
  using Planes = std::array<Bits, limits::degree + 1>;
  struct Coverage {
    Planes lower{};
    Planes upper{};
  };

  Coverage coverage(const Bits* row, std::array<Bits, 2> functions) const;
  std::array<Bits, 2> slabs_at(Place<D> key, int axis_number) const;
  void add_slabs(const Planes& first, const Planes& second, TileCollector<D>& out) const;
  void add_across(Place<D> key, int axis_number, Bits first, Bits second, TileCollector<D>& out) const;
  IndexRange cells_under(Axis axis) const { return {places_[axis][0], places(axis).back() - 1}; }

  const Hierarchy<D>& hierarchy_;
  int level_;
  Axis along_;
  int degree_;  // along d
  Place<D> key_;
  PerAxis<std::array<Index, most_knots>, D> places_;
  PerAxis<int, D> knot_counts_;  // how many of those the knot vector really has
};

/// The functions of a row that start at a knot of the level, and have a midpoint among their knots.
template <int D>
Bits with_midpoints(const Hierarchy<D>& hierarchy, int level, const Bits* row) {
  Bits split = 0;
  for (int k = 0; k <= hierarchy.degree()[hierarchy.direction(level)]; ++k)
    split |= row[FunctionTile<D>::first_plane + k];
  return row[0] & split;
}

/// The keys of the functions that can lie over some cells of a level, given in either word.
template <int D>
Tiles<D> tiles_over(const Hierarchy<D>& hierarchy, int level, const Tiles<D>& cells);

/// The numbers of the functions of a level that can lie over a box of its cells.
template <int D>
IndexBox<D> functions_over(const Hierarchy<D>& hierarchy, int level, const IndexBox<D>& cells) {
  return per_axis<D>([&](Axis axis) {
    const auto knot_of = [&](Index cell) { return hierarchy.knots(axis).knot_of(hierarchy.depth(level, axis), cell); };
    return IndexRange{knot_of(cells[axis].lo) - hierarchy.degree()[axis], knot_of(cells[axis].hi)};
  });
}

/// Whether a function has midpoints among its knots, and so is native to the next level.
template <int D>
bool is_mixed(const Hierarchy<D>& hierarchy, Site site) {
  return site.word == 1 ||
         has(with_midpoints(hierarchy, site.level, hierarchy.functions(site.level).row(site.tile)), site.bit);
}

}  // namespace weft::detail
