#include "kernels/multilevel/level_ghosts.hpp"

namespace weft::detail {
namespace {

struct AxisPlace {
  Key key;
  double anchor;
  bool is_near;
  bool is_deep;
};

}  // namespace

template <int D>
std::unique_ptr<Ghosts> level_ghosts(const Part<D>& part, const BlockLevel<D>* level, std::size_t components) {
  constexpr int side = block_side<D>;
  const Ranks& ranks = *session_ranks();
  if (level == nullptr || !part.box) return match_items(ranks, {}, {}, sizeof(float));
  const int cells = exchanged_cells(largest_of(per_axis<D>([&](Axis axis) { return level->knots[axis].degree; })));
  const auto ring = [&](int by) {
    return widened(part.box.value(), per_axis<D>([&](Axis axis) { return level->knots[axis].knots; }),
                   per_axis<D>([&](Axis axis) { return level->knots[axis].depth; }), by);
  };
  const BoxIn<D> near = ring(cells);
  const BoxIn<D> deep = ring(-cells - 3);
  PerAxis<std::vector<AxisPlace>, D> places;
  for (const Axis axis : axes<D>) {
    const LevelKnots& own = level->knots[axis];
    for (std::size_t row = 0; row < level->rows[axis].size(); ++row) {
      const std::vector<double> knots = own.run(level->first_in(axis, row), side + own.degree + 1);
      for (int at = 0; at < side; ++at) {
        const double anchor = knots[at + (own.degree + 1) / 2];
        const bool exists = level->first_in(axis, row) + at < own.function_count();
        places[axis].push_back({Key().with(std::span(knots).subspan(at, own.degree + 2)), anchor,
                                exists && near[axis].lo <= anchor && anchor <= near[axis].hi,
                                deep[axis].lo < anchor && anchor < deep[axis].hi});
      }
    }
  }
  const auto list = [&](std::size_t begin, std::size_t end, Buffer<KeyedItem>& out) {
    for (std::size_t block = begin; block < end; ++block) {
      const auto first =
          per_axis<D>([&](Axis axis) { return &places[axis][std::size_t{level->row_of[block][axis]} * side]; });
      if (on_all_axes<D>([&](Axis axis) { return first[axis][0].is_deep && first[axis][side - 1].is_deep; })) continue;
      for (int place = 0; place < block_size<D>; ++place) {
        const auto own = per_axis<D>([&](Axis axis) { return first[axis] + block_coordinate<D>(place, axis); });
        if (!on_all_axes<D>([&](Axis axis) { return own[axis]->is_near; }) ||
            on_all_axes<D>([&](Axis axis) { return own[axis]->is_deep; }))
          continue;
        const PointIn<D> anchor = per_axis<D>([&](Axis axis) { return own[axis]->anchor; });
        const int owner = part.owns(anchor) ? ranks.rank() : part.shares->owner_of(anchor);
        Key key;
        for (const Axis axis : axes<D>) key = key.with(own[axis]->key);
        for (std::size_t c = 0; c < components; ++c)
          out.push_back({key.with(c), static_cast<Id>((block * components + c) * block_size<D> + place), owner});
      }
    }
  };
  Buffer<KeyedItem> offered;
  Buffer<KeyedItem> wanted;
  for (const KeyedItem& item : parallel_collect<KeyedItem>(level->size(), block_grain, list))
    (item.owner == ranks.rank() ? offered : wanted).push_back(item);
  return match_items(ranks, std::move(offered), wanted, sizeof(float));
}

WEFT_IN_BOTH_DIMENSIONS(level_ghosts);

}  // namespace weft::detail
