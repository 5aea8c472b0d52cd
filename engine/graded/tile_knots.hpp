// The coordinates of the functions and elements of one tile, which they mostly share.
#pragma once

#include <cmath>

#include "engine/base/knots.hpp"
#include "engine/graded/function_tile.hpp"

namespace weft::detail {

/// Reads one tile of functions, or of elements.
template <int D>
class TileKnots {
 public:
  TileKnots(const Hierarchy<D>& hierarchy, Things things, int level, Id tile)
      : hierarchy_(hierarchy), things_(things), site_{level, tile, 0}, along_(hierarchy.direction(level)) {
    const TileSet<D>& tiles = things == Things::functions ? hierarchy.functions(level) : hierarchy.cells(level);
    row_ = tiles.row(tile);
    things == Things::functions ? read_functions(tiles.key(tile)) : read_cells(tiles.key(tile));
  }

  /// It holds everything in the tile.
  BoxIn<D> bounds() const {
    return per_axis<D>([&](Axis axis) {
      return Interval{knots_[axis][0], knots_[axis][tile_side<D> + widths_[axis] - 2]};
    });
  }

  /// Calls visit(id, knots) for those with their bits among `wanted`, in the order of their bits, word by word.
  template <class Visit>
  void for_each(Bits wanted, const Visit& visit) {
    const bool are_successive = ((row_[0] | row_[1]) & ~wanted) == 0 && !hierarchy_.is_tensor();
    Site site = site_;
    Id id = no_id;
    for (; site.word < (things_ == Things::functions ? 2 : 1); ++site.word) {
      for (Bits bits = row_[site.word] & wanted; bits != 0; bits &= bits - 1) {
        site.bit = std::countr_zero(bits);
        if (are_successive && id != no_id) {
          ++id;
        } else {
          id = things_ == Things::functions ? hierarchy_.function_id(site) : hierarchy_.element_id(site);
        }
        visit(id, knots(site.bit, site.word));
      }
    }
  }

  /// Valid until the next call.
  Knots<D> knots(int bit, int word) {
    Knots<D> own = per_axis<D>(
        [&](Axis axis) { return std::span<const double>(&knots_[axis][coordinate_of<D>(bit, axis)], widths_[axis]); });
    if (word == 0 && !has(with_midpoints_, bit)) return own;
    const int j = coordinate_of<D>(bit, along_);
    mixed_[0] = word == 0 ? knots_[along_][j] : midpoints_[j];
    for (std::size_t k = 0, count = 1; count < widths_[along_]; ++k) {
      mixed_[count] = midpoints_[j + k];
      count += static_cast<std::size_t>(has(row_[FunctionTile<D>::first_plane + k], bit) && (k > 0 || word == 0));
      mixed_[count++] = knots_[along_][j + k + 1];
    }
    own[along_] = {mixed_.data(), widths_[along_]};
    return own;
  }

 private:
  void read_functions(const Place<D>& key) {
    const FunctionTile<D> tile(hierarchy_, site_.level, key);
    for (const Axis axis : axes<D>) {
      widths_[axis] = hierarchy_.degree()[axis] + 2;
      hierarchy_.knots(axis).coordinates(hierarchy_.depth(site_.level, axis), tile.places(axis), knots_[axis].data());
    }
    with_midpoints_ = with_midpoints(hierarchy_, site_.level, row_);
    if ((with_midpoints_ | row_[1]) == 0) return;
    const std::span<const Index> places = tile.places(along_);
    std::array<Index, FunctionTile<D>::most_knots> middles;
    for (std::size_t j = 0; j + 1 < places.size(); ++j) middles[j] = places[j] + places[j + 1];
    hierarchy_.knots(along_).coordinates(hierarchy_.depth(site_.level, along_) + 1, {middles.data(), places.size() - 1},
                                         midpoints_.data());
  }

  void read_cells(const Place<D>& key) {
    const IndexBox<D> extent = hierarchy_.extent(site_.level);
    for (const Axis axis : axes<D>) {
      widths_[axis] = 2;
      std::array<Index, tile_side<D> + 1> places;
      for (int j = 0; j <= tile_side<D>; ++j) places[j] = std::min(key[axis] * tile_side<D> + j, extent[axis].hi + 1);
      hierarchy_.knots(axis).coordinates(hierarchy_.depth(site_.level, axis), places, knots_[axis].data());
    }
  }

  const Hierarchy<D>& hierarchy_;
  Things things_;
  Site site_;
  Axis along_;
  const Bits* row_;
  Bits with_midpoints_ = 0;
  PerAxis<std::size_t, D> widths_;
  PerAxis<std::array<double, FunctionTile<D>::most_knots>, D> knots_;
  std::array<double, FunctionTile<D>::most_knots> midpoints_;
  std::array<double, limits::degree + 3> mixed_;
};

template <int D>
const TileSet<D>& tiles_of(const Hierarchy<D>& hierarchy, Things things, int level) {
  return things == Things::functions ? hierarchy.functions(level) : hierarchy.cells(level);
}

/// The tiles of all levels, numbered one after another, for loops that share them among threads.
template <int D>
class AllTiles {
 public:
  AllTiles(const Hierarchy<D>& hierarchy, Things things) : hierarchy_(hierarchy), things_(things) {
    for (int level = 0; level < hierarchy.level_count(); ++level)
      starts_.push_back(starts_.back() + tiles_of(hierarchy, things, level).size());
  }

  std::size_t size() const { return starts_.back(); }
  /// Calls visit(knots) on those in a range that hold anything.
  template <class Visit>
  void for_each(std::size_t begin, std::size_t end, const Visit& visit) const {
    for (int level = 0; begin < end; ++level) {
      const TileSet<D>& tiles = tiles_of(hierarchy_, things_, level);
      for (; begin < std::min(end, starts_[level + 1]); ++begin) {
        const auto tile = static_cast<Id>(begin - starts_[level]);
        if (tiles.first(tile) == tiles.first(tile + 1)) continue;
        TileKnots<D> knots(hierarchy_, things_, level, tile);
        visit(knots);
      }
    }
  }

 private:
  const Hierarchy<D>& hierarchy_;
  Things things_;
  std::vector<std::size_t> starts_{0};
};

/// Calls visit(id, knots) for the functions or elements that touch a box of the domain, which may be flat.
template <int D, class Visit>
void for_each_touching(const Hierarchy<D>& hierarchy, Things things, const BoxIn<D>& box, const Visit& visit) {
  const int last = hierarchy.level_count() - 1;
  const IndexBox<D> finest = per_axis<D>([&](Axis axis) {
    const auto cell_at = [&](double at) { return hierarchy.knots(axis).cell_at(hierarchy.depth(last, axis), at); };
    const double start = hierarchy.knots(axis).breaks().front();
    return IndexRange{cell_at(std::max(std::nextafter(box[axis].lo, -HUGE_VAL), start)), cell_at(box[axis].hi)};
  });
  for (int level = 0; level <= last; ++level) {
    const IndexBox<D> cells = per_axis<D>([&](Axis axis) {
      const int shift = hierarchy.depth(last, axis) - hierarchy.depth(level, axis);
      return IndexRange{finest[axis].lo >> shift, finest[axis].hi >> shift};
    });
    const IndexBox<D> places = things == Things::functions ? functions_over(hierarchy, level, cells) : cells;
    const TileSet<D>& tiles = tiles_of(hierarchy, things, level);
    bool goes_deeper = things == Things::functions;
    tiles.for_each_within(tiles_of(places), [&](Id tile) {
      const Bits wanted = bits_within(places, tiles.key(tile));
      const Bits* const row = tiles.row(tile);
      goes_deeper = goes_deeper || (row[1] & wanted) != 0;
      if (((row[0] | (things == Things::functions ? row[1] : 0)) & wanted) == 0) return;
      TileKnots<D>(hierarchy, things, level, tile).for_each(wanted, [&](Id id, const Knots<D>& knots) {
        if (touch(support_of(knots), box)) visit(id, knots);
      });
    });
    if (!goes_deeper) return;
  }
}

}  // namespace weft::detail
