#include "engine/graded/block_grid.hpp"

#include <algorithm>

#include "engine/base/adjacency.hpp"
#include "engine/graded/function_tile.hpp"

namespace weft::detail {
namespace {

/// The cells of a level under its mixed functions, in either word.
template <int D>
Tiles<D> cells_under_mixed(const Hierarchy<D>& hierarchy, int level) {
  const TileSet<D>& tiles = hierarchy.functions(level);
  return collect_tiles<D>(tiles.size(), [&](std::size_t tile, TileCollector<D>& out) {
    const Bits* const row = tiles.row(tile);
    const std::array<Bits, 2> mixed{with_midpoints(hierarchy, level, row), row[1]};
    if ((mixed[0] | mixed[1]) != 0) FunctionTile<D>(hierarchy, level, tiles.key(tile)).add_supports(row, mixed, out);
  });
}

/// `coarse` has cells of the level before.
template <int D>
Tiles<D> blocks_over(const Hierarchy<D>& hierarchy, int level, const Tiles<D>& coarse) {
  const TileSet<D>& cells = hierarchy.cells(level);
  return collect_tiles<D>(cells.size() + coarse.size(), [&](std::size_t i, TileCollector<D>& out) {
    IndexBox<D> box;
    if (i < cells.size()) {
      box = bounds_of(cells.row(i)[0] | cells.row(i)[1], cells.key(i));
    } else {
      const Tile<D>& tile = coarse[i - cells.size()];
      box = bounds_of(tile.first | tile.second, tile.key);
      IndexRange& halved = box[hierarchy.direction(level - 1)];
      halved = {2 * halved.lo, 2 * halved.hi + 1};
    }
    box = functions_over(hierarchy, level, box);
    for (const Axis axis : axes<D>) box[axis] = {box[axis].lo >> block_bits<D>, box[axis].hi >> block_bits<D>};
    for_each_in(box, [&](const Place<D>& key) { out.add(key, 1); });
  });
}

template <int D>
void list_pure(const Hierarchy<D>& hierarchy, int level, BlockLevel<D>& blocks) {
  const TileSet<D>& tiles = hierarchy.functions(level);
  const auto for_each_tile = [&](std::size_t block, const auto& visit) {
    for_each_place(on_each_axis<D>(Index{2}), [&](const Place<D>& half) {
      const Id tile = tiles.find(per_axis<D>([&](Axis axis) { return 2 * blocks.keys.key(block)[axis] + half[axis]; }));
      if (tile != no_id) visit(tile, tiles.row(tile)[0] & ~with_midpoints(hierarchy, level, tiles.row(tile)));
    });
  };
  BlockFunctions& list = blocks.pure;
  parallel_each(blocks.size(), heavy_grain, [&](std::size_t block) {
    for_each_tile(block, [&](Id, Bits bits) { list.firsts[block] += bit_count(bits); });
  });
  list.ids.resize(exclusive_scan<Id>(list.firsts));
  list.places.resize(list.ids.size());
  parallel_each(blocks.size(), block_grain, [&](std::size_t block) {
    Id next = list.firsts[block];
    for_each_tile(block, [&](Id tile, Bits bits) {
      for_each_bit(bits, [&](int bit) {
        list.places[next] = static_cast<std::uint16_t>(place_in_block(place_of(tiles.key(tile), bit)));
        list.ids[next++] = hierarchy.function_id({level, tile, bit});
      });
    });
  });
}

MixedShape shape_of(const LevelKnots& coarse, const LevelKnots& fine, Index slot, std::uint32_t wide) {
  const int degree = fine.degree;
  MixedShape shape{wide, lead_of(degree, wide), bit_count(wide) + 1, {}, 0, {}};
  const std::vector<double> knots = fine.run(slot - shape.lead, 2 * degree + 3);
  shape.shares = in_finer_splines(degree, knots.data(), wide);
  Shares inner;
  for (int k = 0; k < degree; ++k) inner[k] = knots[k + 1 + rank_in(wide, k + 1)];
  shape.first_coarse = coarse.function_at(knots[0]) - degree;
  shape.coarse_shares = blossoms(degree, &coarse.run(shape.first_coarse, 2 * degree + 2)[degree], inner.data());
  return shape;
}

/// Those of the level before.
template <int D>
void list_mixed(const Hierarchy<D>& hierarchy, int level, const BlockLevel<D>& coarse, BlockLevel<D>& blocks) {
  struct Entry {
    Id block;
    Id function;
    std::uint16_t place;
    std::uint16_t wide;
  };
  const Axis along = blocks.along;
  const TileSet<D>& tiles = hierarchy.functions(level - 1);
  const auto find_entries = [&](std::size_t begin, std::size_t end, Buffer<Entry>& out) {
    for (auto tile = static_cast<Id>(begin); tile < end; ++tile) {
      const Bits* const row = tiles.row(tile);
      const std::array<Bits, 2> mixed{with_midpoints(hierarchy, level - 1, row), row[1]};
      if ((mixed[0] | mixed[1]) == 0) continue;
      const FunctionTile<D> functions(hierarchy, level - 1, tiles.key(tile));
      for (const int word : {0, 1}) {
        for_each_bit(mixed[word], [&](int bit) {
          const KnotWindow window = functions.window(row, bit, word);
          Place<D> slot = place_of(tiles.key(tile), bit);
          slot[along] = window.start + lead_of(hierarchy.degree()[along], window.wide);
          out.push_back({blocks.keys.find(block_of(slot)), hierarchy.function_id({level - 1, tile, bit, word}),
                         static_cast<std::uint16_t>(place_in_block(slot)), static_cast<std::uint16_t>(window.wide)});
        });
      }
    }
  };
  const Buffer<Entry> entries = parallel_collect<Entry>(tiles.size(), tile_grain, find_entries);
  const Adjacency by_block =
      invert(entries.size(), blocks.size(), [&](std::size_t i, const auto& emit) { emit(entries[i].block); });
  BlockFunctions& list = blocks.mixed;
  std::copy(by_block.offsets.begin(), by_block.offsets.end(), list.firsts.begin());
  list.ids.resize(entries.size());
  list.places.resize(entries.size());
  blocks.mixed_shapes.resize(entries.size());

  // The shapes are numbered row by row.
  const Adjacency in_row = invert(blocks.size(), blocks.rows[along].size(),
                                  [&](std::size_t block, const auto& emit) { emit(blocks.row_of[block][along]); });
  std::vector<std::vector<MixedShape>> shapes(in_row.size());
  parallel_chunks(in_row.size(), [&](std::size_t row) {
    std::array<std::vector<std::pair<std::uint16_t, Id>>, block_side<D>> known;
    for (const Id block : in_row[row]) {
      for (Id k = list.firsts[block]; k < list.firsts[block + 1]; ++k) {
        const Entry& entry = entries[by_block.ids[k]];
        list.ids[k] = entry.function;
        list.places[k] = entry.place;
        const int at = block_coordinate<D>(entry.place, along);
        auto found = std::ranges::find(known[at], entry.wide, &std::pair<std::uint16_t, Id>::first);
        if (found == known[at].end()) {
          found = known[at].emplace(found, entry.wide, static_cast<Id>(shapes[row].size()));
          shapes[row].push_back(
              shape_of(coarse.knots[along], blocks.knots[along], blocks.first_in(along, row) + at, entry.wide));
        }
        blocks.mixed_shapes[k] = found->second;
      }
    }
  });
  std::vector<Id> starts;
  for (const std::vector<MixedShape>& own : shapes) {
    starts.push_back(static_cast<Id>(blocks.shapes.size()));
    blocks.shapes.insert(blocks.shapes.end(), own.begin(), own.end());
  }
  parallel_each(blocks.size(), heavy_grain, [&](std::size_t block) {
    for (Id k = list.firsts[block]; k < list.firsts[block + 1]; ++k)
      blocks.mixed_shapes[k] += starts[blocks.row_of[block][along]];
  });
}

template <int D>
BernsteinTable bernstein_table(const BlockLevel<D>& blocks, Axis axis, bool is_merged) {
  const LevelKnots& level = blocks.knots[axis];
  const int degree = level.degree;
  BernsteinTable table{2 + static_cast<std::size_t>(degree + 1) * (degree + 2), {}};
  table.entries.resize(blocks.rows[axis].size() * block_side<D> * table.width);
  parallel_each(blocks.rows[axis].size(), block_grain, [&](std::size_t row) {
    const std::vector<double> knots = level.run(blocks.first_in(axis, row) - degree, block_side<D> + 2 * degree + 2);
    for (int at = 0; at < block_side<D>; ++at) {
      const double* const cell = &knots[degree + at];
      double* const out = &table.entries[(row * block_side<D> + at) * table.width];
      out[0] = cell[0];
      out[1] = cell[is_merged ? 2 : 1];
      if (cell[0] < cell[1] && (!is_merged || cell[1] < cell[2]))
        (is_merged ? merged_bernstein_matrix : bernstein_matrix)(degree, cell, {out[0], out[1]}, out + 2);
    }
  });
  return table;
}

}  // namespace

template <int D>
BlockGrid<D>::BlockGrid(const Hierarchy<D>& hierarchy) {
  levels.reserve(hierarchy.level_count());
  for (int level = 0; level < hierarchy.level_count(); ++level) {
    const auto knots = per_axis<D>([&](Axis axis) {
      return LevelKnots{&hierarchy.knots(axis), hierarchy.depth(level, axis), hierarchy.degree()[axis]};
    });
    const Tiles<D> under = level > 0 ? cells_under_mixed(hierarchy, level - 1) : Tiles<D>();
    Level& own = levels.emplace_back(
        BlockLevel<D>(knots, hierarchy.direction(level + D - 1), blocks_over(hierarchy, level, under)));
    list_pure<D>(hierarchy, level, own);
    for (const Axis axis : axes<D>) own.bernstein[axis] = bernstein_table<D>(own, axis, false);
    if (level > 0) own.link = {levels[level - 1], own, own.along};
    if (under.empty()) continue;
    list_mixed<D>(hierarchy, level, levels[level - 1], own);
    own.merged_bernstein = bernstein_table<D>(own, own.along, true);
    own.under_mixed =
        own.under_mixed.with(under, [](const Tile<D>& tile, Bits* row) { row[0] = tile.first | tile.second; });
  }
}

template <int D>
std::size_t BlockGrid<D>::most_blocks() const {
  return std::ranges::max_element(levels, {}, &Level::size)->size();
}

template struct BlockGrid<2>;
template struct BlockGrid<3>;

}  // namespace weft::detail
