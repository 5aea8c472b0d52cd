#include "kernels/domain/ownership.hpp"

#include "engine/graded/tile_knots.hpp"

namespace weft::detail {
namespace {

/// The finaliser of SplitMix64.
std::uint64_t stirred(std::uint64_t bits) {
  bits = (bits ^ bits >> 30U) * 0xBF58476D1CE4E5B9U;
  bits = (bits ^ bits >> 27U) * 0x94D049BB133111EBU;
  return bits ^ bits >> 31U;
}

/// What visit(id, knots, out) appends for the things of the tiles that pass is_wanted(level, bounds).
template <class T, int D, class IsWanted, class Visit>
Buffer<T> collect_things(const SpaceData<D>& space, Things things, const IsWanted& is_wanted, const Visit& visit) {
  Buffer<T> all;
  for (int level = 0; level < space.hierarchy()->level_count(); ++level) {
    const TileSet<D>& tiles = tiles_of(*space.hierarchy(), things, level);
    all.append(parallel_collect<T>(tiles.size(), tile_grain, [&](std::size_t begin, std::size_t end, Buffer<T>& out) {
      for (auto tile = static_cast<Id>(begin); tile < end; ++tile) {
        if (tiles.first(tile) == tiles.first(tile + 1)) continue;
        TileKnots<D> own(*space.hierarchy(), things, level, tile);
        if (is_wanted(level, own.bounds()))
          own.for_each(~Bits{0}, [&](Id id, const Knots<D>& knots) { visit(id, knots, out); });
      }
    }));
  }
  return all;
}

/// Strictly, so that it owns all that lies in there.
template <int D>
bool lies_inside(const BoxIn<D>& inner, const std::optional<BoxIn<D>>& outer) {
  return outer && on_all_axes<D>([&](Axis axis) {
           return (*outer)[axis].lo <= inner[axis].lo && inner[axis].hi < (*outer)[axis].hi;
         });
}

template <int D>
Buffer<Id> foreign_things(const SpaceData<D>& space, Things things) {
  return collect_things<Id>(
      space, things, [&](int, const BoxIn<D>& bounds) { return !lies_inside(bounds, space.part->box); },
      [&](Id id, const Knots<D>& knots, Buffer<Id>& out) {
        if (!space.part->owns(knots)) out.push_back(id);
      });
}

}  // namespace

template <int D>
Owned::Owned(const SpaceData<D>& space, Things things)
    : count_(things == Things::functions ? space.function_count() : space.element_count()) {
  if (!space.part) return;
  flags_ = filled<std::uint8_t>(count_, 1);
  for (const Id id : foreign_things(space, things)) {
    flags_[id] = 0;
    --count_;
  }
}

template <int D>
double whole_count(const multipatch::Spaces<D>& spaces, Things things) {
  std::size_t count = 0;
  for (const BasicSpace<D>& space : spaces) {
    count += things == Things::functions ? space.function_count() : space.element_count();
    if (data_of(space).part) count -= foreign_things(data_of(space), things).size();
  }
  return sum_over_ranks(ranks_of(spaces), static_cast<double>(count));
}

Key Key::with(std::uint64_t bits) const {
  return {stirred(first + bits + 0x9E3779B97F4A7C15U),
          stirred(second * 0xD1342543DE82EF95U + std::rotl(bits, 29) + first)};
}

Key Key::with(std::span<const double> knots) const {
  Key key = *this;
  for (const double knot : knots) key = key.with(std::bit_cast<std::uint64_t>(knot + 0.0));
  return key;
}

std::unique_ptr<Ghosts> match_items(const Ranks& ranks, Buffer<KeyedItem> offered, std::span<const KeyedItem> wanted,
                                    std::size_t item_bytes) {
  std::vector<Buffer<Key>> questions(ranks.count());
  for (const KeyedItem& item : wanted) questions[item.owner].push_back(item.key);
  questions = ranks.deliver(questions);
  std::vector<Id> slots(std::bit_ceil(2 * offered.size() + 1), no_id);
  const auto slot_of = [&](Key key) -> Id& {
    std::size_t at = key.first & (slots.size() - 1);
    while (slots[at] != no_id && offered[slots[at]].key != key) at = (at + 1) & (slots.size() - 1);
    return slots[at];
  };
  std::size_t owned_count = 0;
  for (Id i = 0; i < offered.size(); ++i) {
    slot_of(offered[i].key) = i;
    owned_count = std::max(owned_count, offered[i].index + std::size_t{1});
  }
  std::vector<Buffer<Id>> answers;
  for (const Buffer<Key>& keys : std::exchange(questions, {})) {
    Buffer<Id>& own = answers.emplace_back(keys.size());
    parallel_each(keys.size(), light_grain, [&](std::size_t i) {
      const Id found = slot_of(keys[i]);
      own[i] = found == no_id ? no_id : offered[found].index;
    });
  }
  offered = {};
  answers = ranks.deliver(answers);
  std::vector<std::size_t> next(answers.size());
  Buffer<Ghosts::Link> links;
  for (const KeyedItem& item : wanted) {
    if (const Id there = answers[item.owner][next[item.owner]++]; there != no_id)
      links.push_back({item.index, item.owner, there});
  }
  return ranks.ghosts(owned_count, links, item_bytes);
}

template <int D>
std::unique_ptr<Ghosts> function_ghosts(const PatchSpaces<D>& spaces, std::size_t components,
                                        FunctionRef<Id(Id, std::size_t)> index_of, std::size_t item_bytes) {
  const Ranks& ranks = *ranks_of(spaces[0]);
  Buffer<KeyedItem> offered;
  Buffer<KeyedItem> wanted;
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
    const Part<D>& part = *spaces[patch].part;
    const Hierarchy<D>& hierarchy = *spaces[patch].hierarchy();
    // No other rank wants what lies deep inside the box.
    std::vector<std::optional<BoxIn<D>>> cores(hierarchy.level_count());
    for (int level = 0; level < hierarchy.level_count() && part.box; ++level)
      cores[level] =
          widened(*part.box, per_axis<D>([&](Axis axis) { return &hierarchy.knots(axis); }),
                  on_each_axis<D>(std::max(level - 1, 0) / D), -ghost_cells(largest_of(hierarchy.degree())) - 2);
    const auto add = [&](Id id, const Knots<D>& knots, Buffer<KeyedItem>& out) {
      const Key key = key_of(patch, knots);
      const int owner = part.owns(knots) ? ranks.rank() : part.shares->owner_of(anchor_of(knots));
      for (std::size_t c = 0; c < components; ++c) {
        if (const Id index = index_of(spaces.first_function(patch) + id, c); index != no_id)
          out.push_back({key.with(c), index, owner});
      }
    };
    const auto is_near_edge = [&](int level, const BoxIn<D>& bounds) { return !lies_inside(bounds, cores[level]); };
    for (const KeyedItem& item : collect_things<KeyedItem>(spaces[patch], Things::functions, is_near_edge, add))
      (item.owner == ranks.rank() ? offered : wanted).push_back(item);
  }
  return match_items(ranks, std::move(offered), wanted, item_bytes);
}

template <int D>
std::unique_ptr<Ghosts> function_moves(const SpaceData<D>& from, const SpaceData<D>& to, std::size_t row_bytes) {
  const Part<D>& part = *from.part;
  const auto all = [](int, const BoxIn<D>&) { return true; };
  Buffer<KeyedItem> offered =
      collect_things<KeyedItem>(from, Things::functions, all, [&](Id id, const Knots<D>& knots, auto& out) {
        if (part.owns(knots)) out.push_back({key_of(0, knots), id});
      });
  const Buffer<KeyedItem> wanted =
      collect_things<KeyedItem>(to, Things::functions, all, [&](Id id, const Knots<D>& knots, auto& out) {
        out.push_back({key_of(0, knots), id, part.shares->owner_of(anchor_of(knots))});
      });
  return match_items(*ranks_of(from), std::move(offered), wanted, row_bytes);
}

template Owned::Owned(const SpaceData<2>&, Things);
template Owned::Owned(const SpaceData<3>&, Things);
WEFT_IN_BOTH_DIMENSIONS(whole_count);
WEFT_IN_BOTH_DIMENSIONS(function_ghosts);
WEFT_IN_BOTH_DIMENSIONS(function_moves);

}  // namespace weft::detail
