// Multigrid levels straight from a hierarchy of cells.
//
// Cut off at a level, the hierarchy keeps its coarser functions, and has tensor-product B-splines on that level. Only
// those are split by the step to the next finer space, so the transfer is a product of univariate ones.

#include "engine/base/knot_memo.hpp"
#include "engine/graded/tile_knots.hpp"
#include "kernels/solvers/levels.hpp"

namespace weft::detail {
namespace {

/// Beyond these, Gauss-Seidel smooths too little along the longer cells.
constexpr double most_unevenness = 1.5;
constexpr double most_aspect = 3;

template <int D>
PointIn<D> cell_lengths(const Hierarchy<D>& hierarchy, PointIn<D> scale) {
  return per_axis<D>([&](Axis axis) {
    const std::vector<double>& breaks = hierarchy.knots(axis).breaks();
    return scale[axis] * (breaks.back() - breaks.front()) / static_cast<double>(breaks.size() - 1);
  });
}

bool is_even(const std::vector<double>& breaks) {
  Interval lengths = empty_interval;
  for (std::size_t i = 1; i < breaks.size(); ++i)
    lengths = hull(lengths, {breaks[i] - breaks[i - 1], breaks[i] - breaks[i - 1]});
  return lengths.hi <= most_unevenness * lengths.lo;
}

/// Without every second breakpoint, along the axes that have the shortest cells. Empty if it is coarse enough.
template <int D>
std::optional<Hierarchy<D>> coarser_tensor(const Hierarchy<D>& tensor, PointIn<D> scale) {
  PointIn<D> lengths = cell_lengths(tensor, scale);
  for (const Axis axis : axes<D>) lengths[axis] = tensor.knots(axis).cell_count(0) > 1 ? lengths[axis] : HUGE_VAL;
  if (static_cast<double>(tensor.function_count()) <= coarsest_functions || std::isinf(smallest_of(lengths))) return {};
  const auto thinned = [&](Axis axis) {
    const AxisKnots& own = tensor.knots(axis);
    const bool thins = lengths[axis] < 1.45 * smallest_of(lengths);
    const std::size_t cells = own.breaks().size() - 1;
    // An odd number leaves one cell as it is. At the same end each time, that one would become a sliver.
    const bool skips_first = cells % 2 == 1 && own.cell(0, 0).length() > own.cell(0, own.cell_count(0) - 1).length();
    std::vector<double> knots;
    for (std::size_t i = 0; i <= cells; ++i) {
      if (!thins || i == 0 || i == cells || i % 2 == (skips_first ? 1 : 0))
        knots.insert(knots.end(), own.multiplicity(i), own.breaks()[i]);
    }
    return AxisKnots(knots);
  };
  return Hierarchy<D>(tensor.degree(), per_axis<D>(thinned));
}

/// One of the nested spaces.
template <int D>
struct Stage {
  Hierarchy<D> hierarchy;
  /// Of the functions of its last level, by id from that level's first.
  Buffer<Id> slots = {};

  int top() const { return hierarchy.level_count() - 1; }
  Id first() const { return hierarchy.first_function(top()); }
};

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
  /// `places` has each of the coarse stage's last functions among the split ones, or no_id.
  SourceFinder(const Stage<D>& coarse, std::span<const Id> places) : coarse_(coarse), places_(places) {}

  void add_row(const Knots<D>& knots, SparseRows& rows) {
    const auto shares = per_axis<D>([&](Axis axis) {
      return &memos_[axis](knots[axis], [&](AxisShares& found) { find_shares(axis, knots[axis], found); });
    });
    for_each_place(per_axis<D>([&](Axis axis) { return shares[axis]->count; }), [&](PerAxis<int, D> offset) {
      const Place<D> source = per_axis<D>([&](Axis axis) { return shares[axis]->first + offset[axis]; });
      if (tile_ == no_id || tile_of(source) != key_) {
        key_ = tile_of(source);
        tile_ = coarse_.hierarchy.functions(coarse_.top()).find(key_);
      }
      const Id place = places_[coarse_.hierarchy.function_id({coarse_.top(), tile_, bit_of(source)}) - coarse_.first()];
      if (place != no_id)
        rows.add(place, product_over<D>([&](Axis axis) { return shares[axis]->values[offset[axis]]; }));
    });
    rows.end_row();
  }

 private:
  void find_shares(Axis axis, std::span<const double> knots, AxisShares& found) const {
    const AxisKnots& coarse = coarse_.hierarchy.knots(axis);
    const int depth = coarse_.hierarchy.depth(coarse_.top(), axis);
    const int degree = coarse_.hierarchy.degree()[axis];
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

  const Stage<D>& coarse_;
  std::span<const Id> places_;
  PerAxis<KnotMemo<AxisShares>, D> memos_;
  Place<D> key_;
  Id tile_ = no_id;
};

template <int D>
class LevelBuilder {
 public:
  LevelBuilder(const Numbering& numbering, std::span<const Side> fixed_sides, std::size_t steps)
      : numbering_(numbering), fixed_sides_(fixed_sides) {
    levels_.slots = numbering.functions.size();
    levels_.born = filled<std::uint16_t>(levels_.slots, 0);
    levels_.steps.resize(steps);
  }

  /// Gives the coarse stage its slots.
  void add_step(std::size_t number, const Stage<D>& fine, Stage<D>& coarse) {
    Levels::Step& step = levels_.steps[number];
    const Buffer<Id> places = find_split(fine, coarse, step.split);
    for (int level = coarse.top(); level <= fine.top(); ++level) {
      const TileSet<D>& tiles = fine.hierarchy.functions(level);
      std::vector<Buffer<Id>> changed(chunk_count(tiles.size(), tile_grain));
      append_rows(step.sources, tiles.size(), tile_grain, [&](std::size_t begin, std::size_t end, SparseRows& part) {
        SourceFinder<D> finder(coarse, places);
        for (auto tile = static_cast<Id>(begin); tile < end; ++tile) {
          const Bits staying = level == coarse.top() ? staying_in(fine, level, tile) : 0;
          if (bit_count(staying) == static_cast<int>(tiles.first(tile + 1) - tiles.first(tile))) continue;
          TileKnots<D>(fine.hierarchy, Things::functions, level, tile)
              .for_each(~staying, [&](Id id, const Knots<D>& knots) {
                const Id slot = slot_of(fine, id);
                if (slot == no_id) return;
                changed[begin / tile_grain].push_back(slot);
                levels_.born[slot] = static_cast<std::uint16_t>(number + 1);
                finder.add_row(knots, part);
              });
        }
      });
      step.changed.append(concatenate(changed));
    }
  }

  Levels finish(const Stage<D>& coarsest) && {
    for (Id id = 0; id < coarsest.hierarchy.function_count(); ++id) {
      if (slot_of(coarsest, id) != no_id) levels_.coarsest.push_back(slot_of(coarsest, id));
    }
    return std::move(levels_);
  }

 private:
  /// The finest stage has no slots of its own, and all have its ids below their last level.
  Id slot_of(const Stage<D>& stage, Id id) const {
    return stage.slots.empty() || id < stage.first() ? numbering_.index[id] : stage.slots[id - stage.first()];
  }

  /// The functions that the stage before has too. Between two tensor meshes all count as new.
  static Bits staying_in(const Stage<D>& fine, int level, Id tile) {
    const Bits* const row = fine.hierarchy.functions(level).row(tile);
    return fine.top() == 0 ? 0 : row[0] & ~with_midpoints(fine.hierarchy, level, row);
  }

  Bits fixed_in(const Stage<D>& stage, const Place<D>& key) const {
    const IndexBox<D> all = functions_over(stage.hierarchy, stage.top(), stage.hierarchy.extent(stage.top()));
    Bits fixed = 0;
    for (const Side side : fixed_sides_) {
      IndexBox<D> layer = all;
      IndexRange& range = layer[axis_of(side)];
      range.lo = range.hi = is_upper(side) ? range.hi : range.lo;
      fixed |= bits_within(layer, key);
    }
    return fixed;
  }

  /// Returns the place of each of the coarse stage's last functions among the split ones, or no_id.
  Buffer<Id> find_split(const Stage<D>& fine, Stage<D>& coarse, Buffer<Id>& split) {
    const int level = coarse.top();
    const TileSet<D>& tiles = coarse.hierarchy.functions(level);
    Buffer<Id> twins(tiles.size());
    Buffer<Bits> replaced(tiles.size());
    Buffer<Id> firsts(tiles.size());
    parallel_each(tiles.size(), tile_grain, [&](std::size_t tile) {
      twins[tile] = fine.hierarchy.functions(level).find(tiles.key(tile));
      const Bits staying = twins[tile] == no_id ? 0 : staying_in(fine, level, twins[tile]);
      replaced[tile] = tiles.row(tile)[0] & ~staying & ~fixed_in(coarse, tiles.key(tile));
      firsts[tile] = bit_count(replaced[tile]);
      if (staying == 0) twins[tile] = no_id;
    });
    split.resize(exclusive_scan<Id>(firsts));
    const auto first_slot = static_cast<Id>(std::exchange(levels_.slots, levels_.slots + split.size()));
    levels_.born.resize(levels_.slots);
    coarse.slots.resize(tiles.thing_count());
    Buffer<Id> places(tiles.thing_count());
    parallel_each(tiles.size(), tile_grain, [&](std::size_t tile) {
      const Bits fixed = fixed_in(coarse, tiles.key(tile));
      Id next = firsts[tile];
      for_each_bit(tiles.row(tile)[0], [&](int bit) {
        const Id own = coarse.hierarchy.function_id({level, static_cast<Id>(tile), bit}) - coarse.first();
        places[own] = has(replaced[tile], bit) ? next++ : no_id;
        if (places[own] != no_id) {
          split[places[own]] = coarse.slots[own] = first_slot + places[own];
          levels_.born[coarse.slots[own]] = 0;
        } else {
          coarse.slots[own] =
              has(fixed, bit) ? no_id : slot_of(fine, fine.hierarchy.function_id({level, twins[tile], bit}));
        }
      });
    });
    return places;
  }

  const Numbering& numbering_;
  std::span<const Side> fixed_sides_;
  Levels levels_;
};

}  // namespace

template <int D>
std::optional<Levels> graded_levels(const SpaceData<D>& space, const Numbering& numbering,
                                    std::span<const Side> fixed_sides, PointIn<D> scale) {
  const Hierarchy<D>* const whole = space.hierarchy();
  if (whole == nullptr || !on_all_axes<D>([&](Axis axis) { return is_even(whole->knots(axis).breaks()); })) return {};
  const PointIn<D> lengths = cell_lengths(*whole, scale);
  if (!whole->is_tensor() && largest_of(lengths) > most_aspect * smallest_of(lengths)) return {};

  std::vector<Stage<D>> stages{{*whole}};  // the finest first
  const auto is_large = [&] {
    return static_cast<double>(stages.back().hierarchy.function_count()) > coarsest_functions;
  };
  for (int level = (whole->level_count() + D - 2) / D * D - D; level >= 0 && is_large(); level -= D)
    stages.push_back({whole->cut_off(level)});
  while (std::optional<Hierarchy<D>> coarser = coarser_tensor(stages.back().hierarchy, scale))
    stages.push_back({std::move(*coarser)});

  LevelBuilder<D> builder(numbering, fixed_sides, stages.size() - 1);
  for (std::size_t i = 1; i < stages.size(); ++i) builder.add_step(stages.size() - 1 - i, stages[i - 1], stages[i]);
  return std::move(builder).finish(stages.back());
}

WEFT_IN_BOTH_DIMENSIONS(graded_levels);

}  // namespace weft::detail
