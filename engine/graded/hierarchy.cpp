#include "engine/graded/hierarchy.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/graded/function_tile.hpp"

namespace weft::detail {

template <int D>
Hierarchy<D>::Hierarchy(DegreeIn<D> degree, PerAxis<AxisKnots, D> knots, std::array<Axis, D> order)
    : degree_(degree), knots_(std::make_shared<PerAxis<AxisKnots, D>>(std::move(knots))), order_(order) {
  for (int turn = 0; turn < D; ++turn) turns_[order[turn]] = turn;
  for (const Axis axis : axes<D>) {
    tensor_cells_[axis] = this->knots(axis).cell_count(0);
    tensor_functions_[axis] = this->knots(axis).knot_count(0) - degree[axis] - 1;
  }
  beyond_.cells = std::make_shared<TileSet<D>>(2, 1);
  beyond_.functions = std::make_shared<TileSet<D>>(FunctionTile<D>::first_plane + largest_of(degree) + 1, 2);
  const Place<D> counts = per_axis<D>([&](Axis axis) { return tiles_of(extent(0))[axis].size(); });
  change(0, collect_tiles<D>(product_of(counts), [&](std::size_t i, TileCollector<D>& out) {
           const Place<D> key = place_in(counts, static_cast<Index>(i));
           out.add(key, bits_within(extent(0), key));
         }));
  renumber();
}

template <int D>
void Hierarchy<D>::change(int level, const Tiles<D>& changes) {
  if (changes.empty()) return;
  if (level == level_count()) levels_.push_back(beyond_);
  Level& own = levels_[level];
  own.cells = std::make_shared<TileSet<D>>(own.cells->with(changes, [](const Tile<D>& change, Bits* row) {
    row[leaves] ^= change.first ^ change.second;
    row[halved] ^= change.second;
  }));
  const Tiles<D> affected = tiles_over(*this, level, changes);
  own.functions = std::make_shared<TileSet<D>>(own.functions->with(
      affected, [&](const Tile<D>& tile, Bits* row) { FunctionTile<D>(*this, level, tile.key).find_functions(row); }));
}

template <int D>
void Hierarchy<D>::renumber() {
  while (levels_.back().cells->size() == 0) levels_.pop_back();
  beyond_.first_element = beyond_.first_function = 0;
  for (Level& level : levels_) {
    level.first_element = std::exchange(beyond_.first_element, beyond_.first_element + level.cells->thing_count());
    level.first_function =
        std::exchange(beyond_.first_function, beyond_.first_function + level.functions->thing_count());
  }
  if (const std::size_t count = std::max(element_count(), function_count()); count > limits::functions) {
    fail<LimitError>("the space would have ", count, count == function_count() ? " functions" : " elements",
                     ", and the limit is ", limits::functions);
  }
}

template <int D>
Hierarchy<D> Hierarchy<D>::toggled(const CellLists<D>& cuts) const {
  Hierarchy result = *this;
  const Tiles<D> none;
  for (std::size_t level = 0; level <= cuts.size(); ++level) {
    const Tiles<D>& own = level < cuts.size() ? cuts[level] : none;
    const Tiles<D>& parents = level > 0 ? cuts[level - 1] : none;
    if (own.empty() && parents.empty()) continue;
    const auto add_change = [&](std::size_t i, TileCollector<D>& out) {
      if (i >= parents.size()) return out.add(own[i - parents.size()].key, 0, own[i - parents.size()].first);
      add_children(parents[i].key, parents[i].first, parents[i].first, direction(static_cast<int>(level) - 1), out);
    };
    result.change(static_cast<int>(level), collect_tiles<D>(parents.size() + own.size(), add_change, 8 * tile_grain));
  }
  result.renumber();
  return result;
}

template <int D>
Hierarchy<D> Hierarchy<D>::cut_off(int level) const {
  Hierarchy result = *this;
  result.levels_.resize(level + 1);
  const TileSet<D>& tiles = cells(level);
  result.change(level, parallel_collect<Tile<D>>(tiles.size(), light_grain, [&](auto begin, auto end, auto& out) {
                  for (std::size_t tile = begin; tile < end; ++tile) {
                    if (tiles.row(tile)[halved] != 0) out.push_back({tiles.key(tile), 0, tiles.row(tile)[halved]});
                  }
                }));
  result.renumber();
  return result;
}

template <int D>
Site Hierarchy<D>::element_site(Id element) const {
  if (is_tensor()) {
    const Place<D> place = place_in(tensor_cells_, element);
    return {0, cells(0).find(tile_of(place)), bit_of(place)};
  }
  const auto level = std::partition_point(levels_.begin(), levels_.end(),
                                          [&](const Level& each) { return each.first_element <= element; }) -
                     1;
  const TileSet<D>& tiles = *level->cells;
  const auto rank = static_cast<Id>(element - level->first_element);
  const Id tile = tiles.tile_holding(rank);
  return {static_cast<int>(level - levels_.begin()), tile,
          bit_of_rank(tiles.row(tile)[leaves], static_cast<int>(rank - tiles.first(tile)))};
}

template <int D>
Site Hierarchy<D>::function_site(Id function) const {
  if (is_tensor()) {
    const Place<D> place = place_in(tensor_functions_, function);
    return {0, functions(0).find(tile_of(place)), bit_of(place)};
  }
  const auto level = std::partition_point(levels_.begin(), levels_.end(),
                                          [&](const Level& each) { return each.first_function <= function; }) -
                     1;
  const TileSet<D>& tiles = *level->functions;
  const Id tile = tiles.tile_holding(static_cast<Id>(function - level->first_function));
  const auto rank = static_cast<int>(function - level->first_function - tiles.first(tile));
  const int in_first = bit_count(tiles.row(tile)[0]);
  const int word = rank < in_first ? 0 : 1;
  return {static_cast<int>(level - levels_.begin()), tile, bit_of_rank(tiles.row(tile)[word], rank - word * in_first),
          word};
}

/// Above the element's level the point's cells are halved, and below it there are none.
template <int D>
Site Hierarchy<D>::locate(PointIn<D> point, int near) const {
  int lowest = 0;
  int highest = level_count() - 1;
  const PerAxis<int, D> deepest = per_axis<D>([&](Axis axis) { return depth(highest, axis); });
  const Place<D> finest = per_axis<D>([&](Axis axis) { return knots(axis).cell_at(deepest[axis], point[axis]); });
  for (int level = std::min(near, highest), stride = 1;; stride *= 2) {
    const Place<D> cell = per_axis<D>([&](Axis axis) { return finest[axis] >> (deepest[axis] - depth(level, axis)); });
    const TileSet<D>& tiles = cells(level);
    const Site site{level, tiles.find(tile_of(cell)), bit_of(cell)};
    if (site.tile != no_id && has(tiles.row(site.tile)[leaves], site.bit)) return site;
    if (site.tile != no_id && has(tiles.row(site.tile)[halved], site.bit)) {
      lowest = level + 1;
      level = std::min(level + stride, (lowest + highest) / 2);
    } else {
      highest = level - 1;
      level = std::max(level - stride, (lowest + highest) / 2);
    }
    stride = std::min(stride, level_count());
  }
}

template class Hierarchy<2>;
template class Hierarchy<3>;

}  // namespace weft::detail
