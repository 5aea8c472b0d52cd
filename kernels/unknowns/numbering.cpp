#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {
namespace {

/// All functions but the fixed ones. A hierarchy's tiles stay whole, which needs no sort of the functions, and keeps
/// the rows of each multigrid level together.
template <int D>
Buffer<Id> functions_along_curve(const SpaceData<D>& space, std::span<const Id> index) {
  const Hierarchy<D>* const hierarchy = space.hierarchy();
  if (hierarchy == nullptr) {
    Buffer<Id> free = parallel_select<Id>(index.size(), light_grain, [&](Id id) { return index[id] != no_id; });
    sort_along_curve(space.domain, space.mesh().functions, free);
    return free;
  }
  std::vector<std::pair<int, Id>> tiles;
  for (int level = 0; level < hierarchy->level_count(); ++level) {
    for (Id tile = 0; tile < hierarchy->functions(level).size(); ++tile) tiles.emplace_back(level, tile);
  }
  // Morton's order, as within each level, of the tiles' places at one depth.
  const auto knots =
      static_cast<Bits>(largest_of(per_axis<D>([&](Axis axis) { return hierarchy->knots(axis).knot_count(0); })));
  const int depth = 64 / D + side_bits<D> - static_cast<int>(std::bit_width(knots));
  Buffer<Id> order = all_ids(tiles.size());
  sort_by_key(order, [&](Id i) {
    const int level = tiles[i].first;
    return morton_key(per_axis<D>([&](Axis axis) {
      const auto place = static_cast<Bits>(hierarchy->functions(level).key(tiles[i].second)[axis]);
      const int shift = depth - hierarchy->depth(level, axis);
      return shift >= 0 ? place << shift : place >> std::min(-shift, 63);
    }));
  });
  return parallel_collect<Id>(order.size(), tile_grain, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    for (std::size_t i = begin; i < end; ++i) {
      const auto [level, tile] = tiles[order[i]];
      for (int word = 0; word < 2; ++word) {
        for_each_bit(hierarchy->functions(level).row(tile)[word], [&, site = Site{level, tile, 0, word}](int bit) {
          const Id id = hierarchy->function_id({site.level, site.tile, bit, site.word});
          if (index[id] != no_id) out.push_back(id);
        });
      }
    }
  });
}

}  // namespace

template <int D>
Numbering Numbering::by_id(const SpaceData<D>& space) {
  Buffer<Id> index = all_ids(space.function_count());
  return {functions_along_curve(space, index), std::move(index), {}};
}

template <int D>
Numbering Numbering::along_curve(const PatchSpaces<D>& spaces, std::span<const Id> fixed_functions,
                                 const Glued& glued) {
  const Id count = spaces.function_count();
  Numbering numbering{{}, filled<Id>(count, 0), filled(fixed_functions.empty() ? 0 : count, 0.0)};
  for (const Id id : fixed_functions) numbering.index[id] = no_id;
  for (const std::vector<Id>& set : glued) {
    for (const Id follower : std::span(set).subspan(1)) numbering.index[follower] = no_id;
  }
  numbering.functions = parallel_collect<Id>(spaces.size(), 1, [&](std::size_t patch, std::size_t, Buffer<Id>& own) {
    const Id first = spaces.first_function(patch);
    own = functions_along_curve(spaces[patch], {&numbering.index[first], spaces[patch].function_count()});
    parallel_each(first > 0 ? own.size() : 0, 8 * light_grain, [&](std::size_t i) { own[i] += first; });
  });
  parallel_each(numbering.functions.size(), light_grain,
                [&](std::size_t i) { numbering.index[numbering.functions[i]] = static_cast<Id>(i); });
  for (const std::vector<Id>& set : glued) {
    for (const Id follower : set) numbering.index[follower] = numbering.index[set[0]];
  }
  return numbering;
}

template Numbering Numbering::by_id(const SpaceData<2>&);
template Numbering Numbering::by_id(const SpaceData<3>&);
template Numbering Numbering::along_curve(const PatchSpaces<2>&, std::span<const Id>, const Glued&);
template Numbering Numbering::along_curve(const PatchSpaces<3>&, std::span<const Id>, const Glued&);

}  // namespace weft::detail
