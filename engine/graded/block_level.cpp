#include "engine/graded/block_level.hpp"

#include <algorithm>

namespace weft::detail {
namespace {

/// Calls visit(fine, coarse, weight) on the two-scale relation of some fine B-splines.
template <class Visit>
void for_each_share(const LevelKnots& coarse, const LevelKnots& fine, IndexRange functions, const Visit& visit) {
  const int degree = fine.degree;
  functions = {std::max<Index>(functions.lo, 0), std::min(functions.hi, fine.function_count() - 1)};
  if (functions.size() <= 0) return;
  const std::vector<double> own = fine.run(functions.lo, functions.size() + degree + 1);
  const Index first = coarse.function_at(own[0]) - degree;
  const std::vector<double> knots = coarse.run(first, functions.size() + 3 * degree + 3);
  Index cell = degree;
  for (Index j = 0; j < functions.size(); ++j) {
    while (knots[cell + 1] <= own[j]) ++cell;
    const Shares shares = blossoms(degree, &knots[cell], &own[j + 1]);
    for (int k = 0; k <= degree; ++k) {
      if (shares[k] != 0) visit(functions.lo + j, first + cell - degree + k, shares[k]);
    }
  }
}

}  // namespace

template <int D>
BlockLevel<D>::BlockLevel(const PerAxis<LevelKnots, D>& level_knots, Axis halved, const Tiles<D>& wanted)
    : knots(level_knots), along(halved), around(wanted.size()), row_of(wanted.size()) {
  keys = keys.with(wanted, [](const Tile<D>&, Bits* row) { row[0] = 1; });
  for (const Axis axis : axes<D>) {
    std::vector<Index>& own = rows[axis];
    for (const Tile<D>& tile : wanted) own.push_back(tile.key[axis]);
    std::sort(own.begin(), own.end());
    own.erase(std::unique(own.begin(), own.end()), own.end());
    own.shrink_to_fit();
  }
  parallel_each(size(), heavy_grain, [&](std::size_t block) {
    const Place<D>& key = keys.key(block);
    for (int k = 0; k < neighbour_count<D>; ++k)
      around[block][k] =
          keys.find(per_axis<D>([&](Axis axis) { return key[axis] + k / neighbour_strides[axis] % 3 - 1; }));
    row_of[block] = per_axis<D>([&](Axis axis) {
      return static_cast<Id>(std::lower_bound(rows[axis].begin(), rows[axis].end(), key[axis]) - rows[axis].begin());
    });
  });
  pure.firsts = mixed.firsts = filled<Id>(size() + 1, 0);
}

template <int D>
BlockLevel<D> BlockLevel<D>::whole(const PerAxis<LevelKnots, D>& knots, Axis halved) {
  const Place<D> counts =
      per_axis<D>([&](Axis axis) { return ((knots[axis].function_count() - 1) >> block_bits<D>)+1; });
  return {knots, halved, collect_tiles<D>(product_of(counts), [&](std::size_t i, TileCollector<D>& out) {
            out.add(place_in(counts, static_cast<Index>(i)), 1);
          })};
}

template <int D>
BlockTransfer<D>::BlockTransfer(const BlockLevel<D>& from, const BlockLevel<D>& to, Axis along)
    : axis(along), taps(to.rows[along].size()) {
  constexpr int side = block_side<D>;
  const LevelKnots& source = from.knots[axis];
  const LevelKnots& target = to.knots[axis];
  parallel_each(taps.size(), block_grain, [&](std::size_t row) {
    const Index first = to.first_in(axis, row);
    Taps& own = taps[row];
    const auto add = [&](Index giver, Index taker, double weight) {
      if (taker < first || taker >= first + side) return;
      const Index key = giver >> block_bits<D>;
      if (own.by_block.empty()) own.first_key = key;
      own.by_block.resize(std::max<std::size_t>(own.by_block.size(), key - own.first_key + 1));
      own.by_block[key - own.first_key].push_back(
          {static_cast<std::uint16_t>(giver % side), static_cast<std::uint16_t>(taker - first), weight});
    };
    if (target.function_count() > source.function_count())
      return for_each_share(source, target, {first, first + side - 1},
                            [&](Index fine, Index coarse, double weight) { add(coarse, fine, weight); });
    const std::vector<double> knots = target.run(first, side + target.degree + 1);
    for_each_share(target, source, {source.function_at(knots[0]) - source.degree, source.function_at(knots.back())},
                   add);
  });
  for (const Taps& own : taps) most_sources = std::max(most_sources, own.by_block.size());
  sources.resize(to.size() * most_sources);
  parallel_each(to.size(), heavy_grain, [&](std::size_t block) {
    Place<D> key = to.keys.key(block);
    key[axis] = taps[to.row_of[block][axis]].first_key;
    for (std::size_t k = 0; k < most_sources; ++k, ++key[axis]) sources[block * most_sources + k] = from.keys.find(key);
  });
}

template struct BlockLevel<2>;
template struct BlockLevel<3>;
template struct BlockTransfer<2>;
template struct BlockTransfer<3>;

}  // namespace weft::detail
