// Multigrid levels straight from a hierarchy of cells.
//
// Cut off at a level, the hierarchy keeps its coarser functions, and has tensor-product B-splines on that level. Only
// those are split by the step to the next finer space, so the transfer is a product of univariate ones.
//
// Glued functions have one slot. If one of them is split then all are, and the others are their own only piece.

#include "engine/base/knot_memo.hpp"
#include "engine/graded/tile_knots.hpp"
#include "kernels/multilevel/stages.hpp"

namespace weft::detail {
namespace {

template <int D>
int top_of(const Hierarchy<D>& hierarchy) {
  return hierarchy.level_count() - 1;
}

template <int D>
Id first_on_top(const Hierarchy<D>& hierarchy) {
  return hierarchy.first_function(top_of(hierarchy));
}

/// A B-spline in terms of those of a coarser knot vector: the ones that it has a share in.
struct AxisShares {
  Index first;
  int count;
  std::array<double, limits::degree + 1> values;
};

/// Writes the rows of Levels::Step::sources. Scratch for one task.
template <int D>
class SourceFinder {
 public:
  /// `slots` are those of the coarse space's last level, and the split functions have those from `first_split` on.
  SourceFinder(const Hierarchy<D>& coarse, std::span<const Id> slots, Id first_split)
      : coarse_(coarse), top_(top_of(coarse)), slots_(slots), first_split_(first_split) {}

  void add_row(const Knots<D>& knots, SparseRows& rows) {
    const auto shares = per_axis<D>([&](Axis axis) {
      return &memos_[axis](knots[axis], [&](AxisShares& found) { find_shares(axis, knots[axis], found); });
    });
    for_each_place(per_axis<D>([&](Axis axis) { return shares[axis]->count; }), [&](PerAxis<int, D> offset) {
      const Place<D> source = per_axis<D>([&](Axis axis) { return shares[axis]->first + offset[axis]; });
      if (tile_ == no_id || tile_of(source) != key_) {
        key_ = tile_of(source);
        tile_ = coarse_.functions(top_).find(key_);
      }
      const Id slot = slots_[coarse_.function_id({top_, tile_, bit_of(source)}) - coarse_.first_function(top_)];
      if (slot != no_id)
        rows.add(slot - first_split_, product_over<D>([&](Axis axis) { return shares[axis]->values[offset[axis]]; }));
    });
    rows.end_row();
  }

 private:
  void find_shares(Axis axis, std::span<const double> knots, AxisShares& found) const {
    const AxisKnots& coarse = coarse_.knots(axis);
    const int depth = coarse_.depth(top_, axis);
    const int degree = coarse_.degree()[axis];
    const Index first = coarse.knot_of(depth, coarse.cell_at(depth, knots[0])) - degree;
    std::array<double, 2 * limits::degree + 2> around;
    for (int k = 0; k < 2 * degree + 2; ++k) around[k] = coarse.coordinate(depth, coarse.place_of(depth, first + k));
    found.count = 0;
    for (int k = 0; k <= degree; ++k) {
      const double share = around[k + degree + 1] < knots.back() ? 0 : share_of(knots, {&around[k], knots.size()});
      if (share == 0) continue;
      if (found.count == 0) found.first = first + k;
      found.values[found.count++] = share;
    }
  }

  const Hierarchy<D>& coarse_;
  int top_;
  std::span<const Id> slots_;
  Id first_split_;
  PerAxis<KnotMemo<AxisShares>, D> memos_;
  Place<D> key_;
  Id tile_ = no_id;
};

/// One patch's part in a step.
template <int D>
struct PatchStep {
  const Hierarchy<D>& fine;
  const Hierarchy<D>& coarse;
  bool is_thinned;

  bool changes() const { return is_thinned || top_of(fine) > top_of(coarse); }
  /// The functions of a fine tile that the coarse space has too.
  Bits staying_in(int level, Id tile) const {
    if (is_thinned || level > top_of(coarse)) return 0;
    const Bits* const row = fine.functions(level).row(tile);
    return row[0] & ~with_midpoints(fine, level, row);
  }
  bool is_new(Id function) const {
    if (!changes() || function < first_on_top(coarse)) return false;
    const Site site = fine.function_site(function);
    return site.word == 1 || !has(staying_in(site.level, site.tile), site.bit);
  }
};

/// Goes from the finest stage to the coarsest.
template <int D>
class LevelBuilder {
 public:
  LevelBuilder(const LevelSource<D>& source, std::size_t steps) : source_(source), tops_(source.spaces.size()) {
    levels_.slots = source.numbering.functions.size();
    levels_.born = filled<std::uint16_t>(levels_.slots, 0);
    levels_.steps.resize(steps);
    for (std::size_t patch = 0; patch < source.spaces.size(); ++patch) {
      const Id* const index = &source.numbering.index[source.spaces.first_function(patch)];
      Buffer<Id>& own = slots_.emplace_back(source.spaces[patch].function_count());
      parallel_each(own.size(), 8 * light_grain, [&](std::size_t id) { own[id] = index[id]; });
    }
  }

  void add_step(std::size_t number, const Stage<D>& fine, const Stage<D>& coarse) {
    std::vector<PatchStep<D>> patches;
    for (std::size_t i = 0; i < slots_.size(); ++i) patches.push_back({fine[i], coarse[i], coarse.is_thinned});
    parallel_chunks(patches.size(), [&](std::size_t i) { inherit_slots(i, patches[i]); });
    const auto first_split = static_cast<Id>(levels_.slots);
    const std::vector<std::pair<Id, Id>> shared = name_glued(coarse);
    for (Buffer<Id>& top : tops_) name_split(top);
    Levels::Step& step = levels_.steps[number];
    step.split.resize(levels_.slots - first_split);
    levels_.born.resize(levels_.slots);
    parallel_each(step.split.size(), light_grain,
                  [&](std::size_t i) { levels_.born[step.split[i] = first_split + i] = 0; });

    mute_followers(fine, patches);
    for (std::size_t i = 0; i < patches.size(); ++i) {
      if (patches[i].changes()) add_rows(i, patches[i], number, first_split);
      slots_[i].truncate(first_on_top(coarse[i]));
      slots_[i].append(tops_[i]);
    }
    for (const auto& [function, slot] : shared) slot_of(coarse, function) = slot;
  }

  Levels finish() && {
    for (const Buffer<Id>& own : slots_) levels_.coarsest.append(own);
    sort_unique(levels_.coarsest);
    if (levels_.coarsest.back() == no_id) levels_.coarsest.truncate(levels_.coarsest.size() - 1);
    return std::move(levels_);
  }

 private:
  static constexpr Id unnamed = no_id - 1;

  Id& slot_of(const Stage<D>& stage, Id function) {
    const std::size_t patch = stage.spaces.patch_of(function);
    return slots_[patch][function - stage.spaces.first_function(patch)];
  }

  Bits fixed_in(std::size_t patch, const Hierarchy<D>& hierarchy, const Place<D>& key) const {
    const IndexBox<D> all = functions_over(hierarchy, top_of(hierarchy), hierarchy.extent(top_of(hierarchy)));
    Bits fixed = 0;
    for (const Side side : source_.fixed_sides[patch]) {
      IndexBox<D> layer = all;
      IndexRange& range = layer[axis_of(side)];
      range.lo = range.hi = is_upper(side) ? range.hi : range.lo;
      fixed |= bits_within(layer, key);
    }
    return fixed;
  }

  /// Of the coarse space's last level. Those that are split are left unnamed.
  void inherit_slots(std::size_t patch, const PatchStep<D>& step) {
    const int level = top_of(step.coarse);
    const TileSet<D>& tiles = step.coarse.functions(level);
    Buffer<Id>& top = tops_[patch];
    top.resize(tiles.thing_count());
    parallel_each(tiles.size(), tile_grain, [&](std::size_t tile) {
      const Id twin = step.is_thinned ? no_id : step.fine.functions(level).find(tiles.key(tile));
      const Bits staying = twin == no_id ? 0 : step.staying_in(level, twin);
      const Bits fixed = fixed_in(patch, step.coarse, tiles.key(tile));
      for_each_bit(tiles.row(tile)[0], [&](int bit) {
        top[step.coarse.function_id({level, static_cast<Id>(tile), bit}) - first_on_top(step.coarse)] =
            has(staying, bit) ? slots_[patch][step.fine.function_id({level, twin, bit})]
            : has(fixed, bit) ? no_id
                              : unnamed;
      });
    });
  }

  /// Returns the new slots of members below the last level, which must wait until the fine space is done with.
  std::vector<std::pair<Id, Id>> name_glued(const Stage<D>& coarse) {
    std::vector<std::pair<Id, Id>> later;
    for (const std::vector<Id>& set : coarse.glued) {
      const auto on_top = [&](Id function) {
        const std::size_t patch = coarse.spaces.patch_of(function);
        const Id own = function - coarse.spaces.first_function(patch);
        return own < first_on_top(coarse[patch]) ? nullptr : &tops_[patch][own - first_on_top(coarse[patch])];
      };
      Id highest = 0;
      for (const Id function : set)
        highest = std::max(highest, on_top(function) != nullptr ? *on_top(function) : slot_of(coarse, function));
      if (highest < unnamed) continue;
      const Id slot = highest == no_id ? no_id : static_cast<Id>(levels_.slots++);
      for (const Id function : set)
        (on_top(function) != nullptr ? *on_top(function) : later.emplace_back(function, 0).second) = slot;
    }
    return later;
  }

  void name_split(Buffer<Id>& top) {
    const Buffer<Id> split = parallel_select<Id>(top.size(), light_grain, [&](Id i) { return top[i] == unnamed; });
    parallel_each(split.size(), light_grain,
                  [&](std::size_t i) { top[split[i]] = static_cast<Id>(levels_.slots + i); });
    levels_.slots += split.size();
  }

  /// A glued set gets its row from the first member that is new.
  void mute_followers(const Stage<D>& fine, const std::vector<PatchStep<D>>& patches) {
    for (const std::vector<Id>& set : fine.glued) {
      bool has_row = false;
      for (const Id function : set) {
        const std::size_t patch = fine.spaces.patch_of(function);
        if (patches[patch].is_new(function - fine.spaces.first_function(patch)) && std::exchange(has_row, true))
          slot_of(fine, function) = no_id;
      }
    }
  }

  void add_rows(std::size_t patch, const PatchStep<D>& own, std::size_t number, Id first_split) {
    Levels::Step& step = levels_.steps[number];
    for (int level = top_of(own.coarse); level <= top_of(own.fine); ++level) {
      const TileSet<D>& tiles = own.fine.functions(level);
      constexpr std::size_t grain = tile_grain / 2;
      std::vector<Buffer<Id>> changed(chunk_count(tiles.size(), grain));
      append_rows(step.sources, tiles.size(), grain, [&](std::size_t begin, std::size_t end, SparseRows& part) {
        SourceFinder<D> finder(own.coarse, tops_[patch], first_split);
        for (auto tile = static_cast<Id>(begin); tile < end; ++tile) {
          const Bits staying = own.staying_in(level, tile);
          if (bit_count(staying) == static_cast<int>(tiles.first(tile + 1) - tiles.first(tile))) continue;
          TileKnots<D>(own.fine, Things::functions, level, tile).for_each(~staying, [&](Id id, const Knots<D>& knots) {
            const Id slot = slots_[patch][id];
            if (slot == no_id) return;
            changed[begin / grain].push_back(slot);
            levels_.born[slot] = static_cast<std::uint16_t>(number + 1);
            finder.add_row(knots, part);
          });
        }
      });
      step.changed.append(concatenate(changed));
    }
  }

  const LevelSource<D>& source_;
  Levels levels_;
  // For each patch, the slots of the present stage by id, and those of the next stage's last level.
  std::vector<Buffer<Id>> slots_;
  std::vector<Buffer<Id>> tops_;
};

}  // namespace

template <int D>
std::optional<Levels> graded_levels(const LevelSource<D>& source) {
  const std::vector<Stage<D>> stages = stages_of(source);
  if (stages.empty()) return {};
  LevelBuilder<D> builder(source, stages.size() - 1);
  for (std::size_t i = 1; i < stages.size(); ++i) builder.add_step(stages.size() - 1 - i, stages[i - 1], stages[i]);
  return std::move(builder).finish();
}

WEFT_IN_BOTH_DIMENSIONS(graded_levels);

}  // namespace weft::detail
