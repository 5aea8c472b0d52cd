// Each rank sorts its own functions, and they are merged in rounds. A round takes all that precede the earliest
// function at which some rank's ration would end.
#include "engine/formats/whole_order.hpp"

#include "engine/graded/tile_knots.hpp"
#include "engine/part_cuts.hpp"

namespace weft::detail {
namespace {

template <int D>
struct OrderedFunction {
  Place<D> tile;
  std::uint32_t level;
  std::uint32_t position_in_tile;
  std::size_t row;

  bool operator<(const OrderedFunction& other) const {
    if (level != other.level) return level < other.level;
    return tile != other.tile ? precedes(tile, other.tile) : position_in_tile < other.position_in_tile;
  }
};

template <int D>
Buffer<OrderedFunction<D>> own_functions(const SpaceData<D>& space, int level, bool is_tensor) {
  const Hierarchy<D>& hierarchy = *space.hierarchy();
  const Part<D>& part = *space.part;
  if (!part.box) return {};
  const Place<D> shift = per_axis<D>([&](Axis axis) {
    const int depth = hierarchy.depth(level, axis);
    return part.shares->knots[axis].knot_of(depth, part.window[axis].lo << depth) -
           hierarchy.knots(axis).knot_of(depth, (part.window[axis].lo - part.offsets[axis]) << depth);
  });
  const Place<D> strides = strides_of(
      per_axis<D>([&](Axis axis) { return part.shares->knots[axis].knot_count(0) - space.degree[axis] - 1; }));
  const auto ordered = [&](Site site) {
    Place<D> place = place_of(hierarchy.functions(level).key(site.tile), site.bit);
    for (const Axis axis : axes<D>) place[axis] += shift[axis];
    OrderedFunction<D> own{{}, static_cast<std::uint32_t>(level), 0, hierarchy.function_id(site)};
    own.tile[Axis::x] = is_tensor ? sum_over<D>([&](Axis axis) { return place[axis] * strides[axis]; }) : 0;
    if (is_tensor) return own;
    own.tile = tile_of(place);
    own.position_in_tile = 64 * site.word + bit_of(place);
    return own;
  };
  const TileSet<D>& tiles = hierarchy.functions(level);
  return parallel_collect<OrderedFunction<D>>(
      tiles.size(), tile_grain, [&](std::size_t begin, std::size_t end, auto& out) {
        for (auto tile = static_cast<Id>(begin); tile < end; ++tile) {
          TileKnots<D> knots(hierarchy, Things::functions, level, tile);
          for (const int word : {0, 1}) {
            for (Bits bits = tiles.row(tile)[word]; bits != 0; bits &= bits - 1) {
              const int bit = std::countr_zero(bits);
              if (part.owns(knots.knots(bit, word))) out.push_back(ordered({level, tile, bit, word}));
            }
          }
        }
      });
}

template <class T>
Buffer<T> brought_to_first(const Ranks& ranks, Buffer<T> own) {
  std::vector<Buffer<T>> parcels(ranks.count());
  parcels[0] = std::move(own);
  return concatenate(ranks.deliver(parcels));
}

}  // namespace

template <int D>
CellLists<D> whole_cuts(const SpaceData<D>& space) {
  const Ranks* const ranks = ranks_of(space);
  CellLists<D> lists(static_cast<std::size_t>(largest_over_ranks(ranks, space.hierarchy()->level_count() - 1)));
  Buffer<CutTile<D>> cuts = cuts_of<D>(0, space, *space.hierarchy(), nullptr);
  if (ranks != nullptr) cuts = brought_to_first(*ranks, std::move(cuts));
  for (const CutTile<D>& cut : cuts) lists[cut.level].push_back({cut.key, cut.cells, 0});
  for (std::size_t level = 0; level < lists.size() && ranks != nullptr; ++level) lists[level] = united(lists[level]);
  return lists;
}

template <int D>
void stream_coefficients(const BasicSpline<D>& spline, FunctionRef<void(std::uint64_t)> start,
                         FunctionRef<void(std::span<const double>)> take) {
  const SpaceData<D>& space = data_of(spline.space());
  const Ranks* const ranks = ranks_of(space);
  if (ranks == nullptr) {
    start(spline.coefficients().size());
    return take(spline.coefficients());
  }
  const Column& rows = Access::coefficients(spline);
  const bool is_tensor = !on_any_rank(ranks, !space.hierarchy()->is_tensor());
  Buffer<OrderedFunction<D>> all;
  for (int level = 0; level < space.hierarchy()->level_count(); ++level)
    all.append(own_functions(space, level, is_tensor));
  std::sort(all.begin(), all.end());
  start(static_cast<std::uint64_t>(sum_over_ranks(ranks, static_cast<double>(all.size()))) * rows.width());

  const std::size_t ration = std::max<std::size_t>(256, (1U << 18U) / ranks->count() / rows.width());
  std::span<const OrderedFunction<D>> left = all;
  for (bool is_last = false; !is_last;) {
    const Buffer<OrderedFunction<D>> ends =
        ranks->gather(left.size() > ration ? left.subspan(ration, 1) : left.first(0));
    is_last = ends.empty();
    const auto end =
        is_last ? left.end() : std::lower_bound(left.begin(), left.end(), *std::min_element(ends.begin(), ends.end()));
    Buffer<OrderedFunction<D>> functions;
    functions.append(left.first(end - left.begin()));
    left = left.subspan(functions.size());
    Buffer<double> values;
    for (const OrderedFunction<D>& own : functions) values.append(rows[own.row]);
    functions = brought_to_first(*ranks, std::move(functions));
    values = brought_to_first(*ranks, std::move(values));
    for (std::size_t i = 0; i < functions.size(); ++i) functions[i].row = i;
    std::stable_sort(functions.begin(), functions.end());
    Buffer<double> merged;
    for (const OrderedFunction<D>& own : functions)
      merged.append(std::span(&values[own.row * rows.width()], rows.width()));
    take(merged);
  }
}

WEFT_IN_BOTH_DIMENSIONS(whole_cuts);
WEFT_IN_BOTH_DIMENSIONS(stream_coefficients);

}  // namespace weft::detail
