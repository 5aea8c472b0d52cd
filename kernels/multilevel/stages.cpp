#include "kernels/multilevel/stages.hpp"

namespace weft::detail {
namespace {

/// Beyond these, Gauss-Seidel smooths too little along the longer cells.
constexpr double most_unevenness = 1.5;
constexpr double most_aspect = 3;
/// A direction is coarsened while its cells are at most this much longer than the shortest.
constexpr double nearly_square = 1.45;

template <int D>
PointIn<D> cell_lengths(const Hierarchy<D>& hierarchy, PointIn<D> scale) {
  return per_axis<D>([&](Axis axis) {
    const std::vector<double>& breaks = hierarchy.knots(axis).breaks();
    return scale[axis] * (breaks.back() - breaks.front()) / static_cast<double>(breaks.size() - 1);
  });
}

template <int D>
bool has_fair_cells(const Hierarchy<D>& hierarchy, PointIn<D> scale) {
  const auto is_even = [&](Axis axis) {
    const std::vector<double>& breaks = hierarchy.knots(axis).breaks();
    Interval lengths = empty_interval;
    for (std::size_t i = 1; i < breaks.size(); ++i)
      lengths = hull(lengths, {breaks[i] - breaks[i - 1], breaks[i] - breaks[i - 1]});
    return lengths.hi <= most_unevenness * lengths.lo;
  };
  const PointIn<D> lengths = cell_lengths(hierarchy, scale);
  return on_all_axes<D>(is_even) &&
         (hierarchy.is_tensor() || largest_of(lengths) <= most_aspect * smallest_of(lengths));
}

/// Without every second breakpoint. An odd number of cells leaves one as it is, at the lower end or the upper.
AxisKnots thinned(const AxisKnots& knots, bool keeps_lower_cell) {
  const std::size_t cells = knots.breaks().size() - 1;
  std::vector<double> kept;
  for (std::size_t i = 0; i <= cells; ++i) {
    if (i == 0 || i == cells || (keeps_lower_cell ? cells - i : i) % 2 == 0)
      kept.insert(kept.end(), knots.multiplicity(i), knots.breaks()[i]);
  }
  return AxisKnots(kept);
}

/// Empty if they all have one cell.
template <int D>
std::vector<BasicSpace<D>> coarser_tensors(const Stage<D>& stage, const LevelSource<D>& source, bool turn) {
  const auto classes = source.topology.direction_classes(stage.spaces.size());
  // For each class, the mean logarithm of its cells' aspect.
  std::vector<double> aspects(D * classes.size());
  std::vector<double> members(aspects.size());
  for (std::size_t patch = 0; patch < classes.size(); ++patch) {
    PointIn<D> lengths = cell_lengths(stage[patch], source.scales[patch]);
    for (const Axis axis : axes<D>)
      lengths[axis] = stage[patch].knots(axis).cell_count(0) > 1 ? lengths[axis] : HUGE_VAL;
    for (const Axis axis : axes<D>) {
      if (std::isinf(lengths[axis])) continue;
      aspects[classes[patch][axis].number] += std::log(lengths[axis] / smallest_of(lengths));
      ++members[classes[patch][axis].number];
    }
  }
  for (std::size_t i = 0; i < aspects.size(); ++i) aspects[i] = members[i] > 0 ? aspects[i] / members[i] : HUGE_VAL;
  const double longest = *std::min_element(aspects.begin(), aspects.end()) + std::log(nearly_square);
  std::vector<BasicSpace<D>> spaces;
  for (std::size_t patch = 0; patch < classes.size() && std::isfinite(longest); ++patch) {
    const auto knots = [&](Axis axis) {
      const DirectionClass own = classes[patch][axis];
      return aspects[own.number] < longest ? thinned(stage[patch].knots(axis), turn != own.is_reversed)
                                           : stage[patch].knots(axis);
    };
    spaces.push_back(Access::make_space(Hierarchy<D>(stage[patch].degree(), per_axis<D>(knots))));
  }
  return spaces;
}

}  // namespace

template <int D>
Stage<D> cut_off_at(const PatchSpaces<D>& spaces, const Topology<D>& topology, int level) {
  std::vector<BasicSpace<D>> cut(spaces.size(), spaces.space(0));
  parallel_chunks(cut.size(), [&](std::size_t patch) {
    const Hierarchy<D>& whole = *spaces[patch].hierarchy();
    cut[patch] = whole.level_count() > level + 1 ? Access::make_space(whole.cut_off(level)) : spaces.space(patch);
  });
  return {cut, glue<D>(cut, topology)};
}

template <int D>
std::vector<Stage<D>> stages_of(const LevelSource<D>& source) {
  int levels = 0;
  for (std::size_t patch = 0; patch < source.spaces.size(); ++patch) {
    if (source.spaces[patch].hierarchy() == nullptr) return {};
    levels = std::max(levels, source.spaces[patch].hierarchy()->level_count());
  }
  if (source.is_plain() && !has_fair_cells(*source.spaces[0].hierarchy(), source.scales[0])) return {};

  std::vector<Stage<D>> stages{{source.spaces, source.glued}};
  const auto is_large = [&] { return stages.back().spaces.function_count() > coarsest_functions; };
  try {
    for (int level = (levels + D - 2) / D * D - D; level >= 0 && is_large(); level -= D)
      stages.push_back(cut_off_at(source.spaces, source.topology, level));
    // The odd cell is at each end in turn, or it would become a sliver.
    for (bool turn = false; is_large(); turn = !turn) {
      const std::vector<BasicSpace<D>> spaces = coarser_tensors(stages.back(), source, turn);
      if (spaces.empty()) break;
      stages.push_back({spaces, glue<D>(spaces, source.topology), true});
    }
  } catch (const InputError&) {
    // A band with a twist can lose different breakpoints on the two sides of a joint. The levels then end there.
  }
  return stages;
}

WEFT_IN_BOTH_DIMENSIONS(cut_off_at);
WEFT_IN_BOTH_DIMENSIONS(stages_of);

}  // namespace weft::detail
