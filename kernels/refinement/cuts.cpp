#include "kernels/refinement/cuts.hpp"

#include <weft/detail/message.hpp>

#include "engine/mesh/knot_set.hpp"

namespace weft::detail {
namespace {

/// Those of `bits` that have a rank whose bit is set in `ranks`.
Bits with_ranks(Bits bits, Bits ranks) {
  if (bit_count(ranks) == bit_count(bits)) return bits;
  Bits chosen = 0;
  for (; ranks != 0; ranks >>= 1U, bits &= bits - 1) chosen |= bits & -bits & -(ranks & 1U);
  return chosen;
}

template <int D>
Site site_of(const Hierarchy<D>& hierarchy, Things things, Id id) {
  return things == Things::functions ? hierarchy.function_site(id) : hierarchy.element_site(id);
}

/// `ids` are all on one level, whose first is `first`.
template <int D>
void add_marks(const TileSet<D>& tiles, Id first, std::span<const Id> ids, TileCollector<D>& out) {
  Id tile = tiles.tile_holding(ids[0] - first);
  for (auto id = ids.begin(); id != ids.end(); ++tile) {
    if (*id - first >= tiles.first(tile + 1)) tile = tiles.tile_holding(*id - first);
    const Bits* const row = tiles.row(tile);
    const Id start = first + tiles.first(tile);
    const std::array<Id, 3> bounds{start, start + bit_count(row[0]), first + tiles.first(tile + 1)};
    std::array<Bits, 2> ranks{};
    for (int word = 0; word < 2; ++word) {
      for (; id != ids.end() && *id < bounds[word + 1]; ++id) ranks[word] |= only(static_cast<int>(*id - bounds[word]));
    }
    out.add(tiles.key(tile), with_ranks(row[0], ranks[0]), with_ranks(row[1], ranks[1]));
  }
}

template <int D>
void add_shadows_parents(const Hierarchy<D>& hierarchy, int level, Place<D> key, Bits cells, TileCollector<D>& out) {
  if (cells == 0) return;
  const Axis axis = hierarchy.direction(level);
  const int reach = hierarchy.degree()[axis];
  const Index origin = key[axis] * tile_side<D>;
  const IndexRange range{std::max<Index>(origin - reach, 0),
                         std::min(origin + tile_side<D> - 1 + reach, hierarchy.extent(level)[axis].hi)};
  Strip<D> shadow(axis, range);
  for (int j = 0; j < tile_side<D>; ++j) {
    const Bits slice = slice_of<D>(cells, axis, j);
    for (Index cell = std::max(origin + j - reach, range.lo); cell <= std::min(origin + j + reach, range.hi); ++cell)
      shadow[cell] |= slice;
  }
  for (key[axis] = shadow.tiles().lo; key[axis] <= shadow.tiles().hi; ++key[axis])
    add_parents(key, shadow.tile(key[axis]), hierarchy.direction(level - 1), out);
}

template <int D>
void require_halvable(const Hierarchy<D>& hierarchy, int level, const Tiles<D>& cuts) {
  const Axis axis = hierarchy.direction(level);
  const int depth = hierarchy.depth(level, axis);
  if (hierarchy.knots(axis).can_halve(depth)) return;
  parallel_each(cuts.size(), tile_grain, [&](std::size_t i) {
    for (int j = 0; j < tile_side<D>; ++j) {
      const Bits slice = cuts[i].first & first_slice<D>(axis) << j * bit_stride<D>(axis);
      if (slice == 0) continue;
      const Place<D> cell = place_of(cuts[i].key, std::countr_zero(slice));
      if (hierarchy.knots(axis).can_halve(depth, cell[axis])) continue;
      fail<DepthError>("cannot halve the cell ", hierarchy.box(level, cell),
                       ": graded refinement has reached the precision of a double");
    }
  });
}

/// Only the tiles that have cells left, which `keep(tile)` gives.
template <int D, class Keep>
Tiles<D> filtered(std::size_t count, const Keep& keep) {
  return parallel_collect<Tile<D>>(count, 4 * tile_grain, [&](std::size_t begin, std::size_t end, Tiles<D>& out) {
    for (std::size_t i = begin; i < end; ++i) {
      if (const Tile<D> tile = keep(i); tile.first != 0) out.push_back(tile);
    }
  });
}

/// The list's words for each tile of a set.
template <int D>
Buffer<std::array<Bits, 2>> by_tile(const TileSet<D>& tiles, const Tiles<D>& list) {
  Buffer<std::array<Bits, 2>> words = filled(tiles.size(), std::array<Bits, 2>{});
  parallel_each(list.size(), 4 * tile_grain, [&](std::size_t i) {
    if (const Id tile = tiles.find(list[i].key); tile != no_id) words[tile] = {list[i].first, list[i].second};
  });
  return words;
}

}  // namespace

template <int D>
CellLists<D> marked_tiles(const Hierarchy<D>& hierarchy, Things things, std::span<const Id> ids) {
  constexpr std::size_t run = 2048;
  CellLists<D> marked(hierarchy.level_count());
  Id first = 0;
  for (int level = 0; !ids.empty(); ++level) {
    const TileSet<D>& tiles = tiles_of(hierarchy, things, level);
    const std::span<const Id> own(ids.begin(), std::lower_bound(ids.begin(), ids.end(), first + tiles.thing_count()));
    const auto add_run = [&](std::size_t i, TileCollector<D>& out) {
      const std::span<const Id> part = own.subspan(i * run, std::min(run, own.size() - i * run));
      if (!hierarchy.is_tensor()) return add_marks(tiles, first, part, out);
      for (const Id id : part) {
        const Site site = site_of(hierarchy, things, id);
        out.add(tiles.key(site.tile), only(site.bit));
      }
    };
    if (!own.empty()) marked[level] = collect_tiles<D>(chunk_count(own.size(), run), add_run, 4);
    ids = ids.subspan(own.size());
    first += static_cast<Id>(tiles.thing_count());
  }
  return marked;
}

template <int D>
CellLists<D> cuts_for(const Hierarchy<D>& hierarchy, Things things, const CellLists<D>& marked, int halvings) {
  // A support may end at a midpoint, so it is found as halves of cells.
  const int levels = static_cast<int>(marked.size()) + halvings - 1;
  CellLists<D> wanted(levels);
  for (int level = 0; level < static_cast<int>(marked.size()); ++level) {
    const Tiles<D>& own = marked[level];
    if (own.empty()) continue;
    Tiles<D> halves = collect_tiles<D>(own.size(), [&](std::size_t i, TileCollector<D>& out) {
      if (things == Things::elements) return out.add(own[i].key, own[i].first, own[i].first);
      FunctionTile<D>(hierarchy, level, own[i].key)
          .add_supports(hierarchy.functions(level).row_at(own[i].key), {own[i].first, own[i].second}, out);
    });
    for (int deeper = 0; deeper < halvings; ++deeper) {
      if (deeper > 0) {
        const auto add = [&](std::size_t i, TileCollector<D>& out) {
          const Bits upper = deeper == 1 ? halves[i].second : halves[i].first;
          add_children(halves[i].key, halves[i].first, upper, hierarchy.direction(level + deeper - 1), out);
        };
        halves = collect_tiles<D>(halves.size(), add, 8 * tile_grain);
      }
      wanted[level + deeper].append(filtered<D>(halves.size(), [&](std::size_t i) {
        const Bits halved = hierarchy.cells(level + deeper).row_at(halves[i].key)[Hierarchy<D>::halved];
        return Tile<D>{halves[i].key, (halves[i].first | halves[i].second) & ~halved, 0};
      }));
    }
  }
  // From the finest level down. A cell that is halved already has its shadow.
  CellLists<D> cuts(levels + 1);
  for (int level = levels - 1; level >= 0; --level) {
    const Tiles<D> own = std::move(wanted[level]);
    const Tiles<D>& finer = cuts[level + 1];
    if (own.empty() && finer.empty()) continue;
    const auto add = [&](std::size_t i, TileCollector<D>& out) {
      if (i >= finer.size()) return out.add(own[i - finer.size()].key, own[i - finer.size()].first);
      add_shadows_parents(hierarchy, level + 1, finer[i].key, finer[i].first, out);
    };
    const Tiles<D> all = collect_tiles<D>(finer.size() + own.size(), add, 4 * tile_grain);
    cuts[level] = filtered<D>(all.size(), [&](std::size_t i) {
      return Tile<D>{all[i].key, all[i].first & ~hierarchy.cells(level).row_at(all[i].key)[Hierarchy<D>::halved], 0};
    });
  }
  // The coarsest first, since the indices of a level mean nothing if the one before is too deep.
  for (int level = 0; level < levels; ++level) require_halvable(hierarchy, level, cuts[level]);
  return cuts;
}

/// A function needs the cuts of its split slabs, and those that make the cells of its level.
template <int D>
CellLists<D> needed_cuts(const Hierarchy<D>& hierarchy, const CellLists<D>& marked) {
  CellLists<D> needed(hierarchy.level_count());
  Tiles<D> finer;
  for (int level = hierarchy.level_count() - 1; level >= 0; --level) {
    const TileSet<D>& tiles = hierarchy.functions(level);
    const auto marks = by_tile(tiles, level < static_cast<int>(marked.size()) ? marked[level] : Tiles<D>());
    Tiles<D> own = collect_tiles<D>(tiles.size(), [&](std::size_t tile, TileCollector<D>& out) {
      const Bits* const row = tiles.row(tile);
      const std::array<Bits, 2> staying{row[0] & ~marks[tile][0], row[1] & ~marks[tile][1]};
      if ((staying[0] | staying[1]) != 0)
        FunctionTile<D>(hierarchy, level, tiles.key(tile)).add_needed_cells(row, staying, out);
    });
    needed[level] = collect_tiles<D>(finer.size() + own.size(), [&](std::size_t i, TileCollector<D>& out) {
      if (i >= finer.size()) return out.add(own[i - finer.size()].key, own[i - finer.size()].second);
      add_parents(finer[i].key, finer[i].first, hierarchy.direction(level), out);
    });
    finer = std::move(own);
  }
  return needed;
}

template <int D>
CellLists<D> removable_cuts(const Hierarchy<D>& hierarchy, const CellLists<D>& needed) {
  CellLists<D> removable(hierarchy.level_count());
  for (int level = 0; level + 1 < hierarchy.level_count(); ++level) {
    const TileSet<D>& cells = hierarchy.cells(level);
    const TileSet<D>& finer = hierarchy.cells(level + 1);
    const auto shaded = by_tile(cells, collect_tiles<D>(finer.size(), [&](std::size_t tile, TileCollector<D>& out) {
                                  add_shadows_parents(hierarchy, level + 1, finer.key(tile),
                                                      finer.row(tile)[Hierarchy<D>::halved], out);
                                }));
    const auto kept = by_tile(cells, needed[level]);
    removable[level] = filtered<D>(cells.size(), [&](std::size_t tile) {
      return Tile<D>{cells.key(tile), cells.row(tile)[Hierarchy<D>::halved] & ~shaded[tile][0] & ~kept[tile][0], 0};
    });
  }
  return removable;
}

template <int D>
CellLists<D> cuts_beyond(const Hierarchy<D>& hierarchy, const CellLists<D>& kept) {
  const CellLists<D> closure = cuts_for(hierarchy.cut_off(0), Things::elements, kept, 1);
  CellLists<D> beyond(hierarchy.level_count());
  for (std::size_t level = 0; level + 1 < beyond.size(); ++level) {
    const TileSet<D>& cells = hierarchy.cells(static_cast<int>(level));
    const auto staying = by_tile(cells, level < closure.size() ? closure[level] : Tiles<D>());
    beyond[level] = filtered<D>(cells.size(), [&](std::size_t tile) {
      return Tile<D>{cells.key(tile), cells.row(tile)[Hierarchy<D>::halved] & ~staying[tile][0], 0};
    });
  }
  return beyond;
}

WEFT_IN_BOTH_DIMENSIONS(cuts_beyond);
WEFT_IN_BOTH_DIMENSIONS(marked_tiles);
WEFT_IN_BOTH_DIMENSIONS(cuts_for);
WEFT_IN_BOTH_DIMENSIONS(needed_cuts);
WEFT_IN_BOTH_DIMENSIONS(removable_cuts);

}  // namespace weft::detail
