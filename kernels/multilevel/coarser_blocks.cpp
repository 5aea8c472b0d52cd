#include "kernels/multilevel/coarser_blocks.hpp"

namespace weft::detail {
namespace {

/// Pairs of cells are joined unless they are long already. An odd one is left at the end that has the longer.
std::vector<bool> breaks_to_drop(const std::vector<double>& breaks) {
  const std::size_t cells = breaks.size() - 1;
  const double longest = 3.001 * (breaks.back() - breaks.front()) / static_cast<double>(cells);
  const bool is_reversed = breaks[cells] - breaks[cells - 1] < breaks[1] - breaks[0];
  std::vector<bool> is_dropped(breaks.size());
  for (std::size_t k = 1; k < cells; ++k) {
    const std::size_t i = is_reversed ? cells - k : k;
    is_dropped[i] = !is_dropped[i - 1] && !is_dropped[i + 1] && breaks[i + 1] - breaks[i - 1] <= longest;
  }
  return is_dropped;
}

AxisKnots without_breaks(const AxisKnots& fine, std::vector<bool> is_dropped, bool is_reversed) {
  if (is_reversed) std::reverse(is_dropped.begin(), is_dropped.end());
  std::vector<double> knots;
  for (std::size_t i = 0; i < fine.breaks().size(); ++i)
    knots.insert(knots.end(), is_dropped.size() == fine.breaks().size() && is_dropped[i] ? 0 : fine.multiplicity(i),
                 fine.breaks()[i]);
  return AxisKnots(knots);
}

template <int D>
PerAxis<LevelKnots, D> first_knots(const Hierarchy<D>& hierarchy) {
  return per_axis<D>([&](Axis axis) { return LevelKnots{&hierarchy.knots(axis), 0, hierarchy.degree()[axis]}; });
}

/// Empty if there are none.
template <int D>
std::vector<BasicSpace<D>> next_tensors(const Stage<D>& stage, std::span<const PerAxis<DirectionClass, D>> classes,
                                        std::span<const PatchModel<D>> models) {
  constexpr double most_anisotropy = 6;
  constexpr double nearly_as_stiff = 2.1;
  // For each class, the mean logarithm of its stiffness over the largest in the same patch.
  std::vector<double> scores(D * classes.size());
  std::vector<double> members(scores.size());
  std::vector<std::vector<bool>> drops(scores.size());
  for (std::size_t patch = 0; patch < classes.size(); ++patch) {
    const PerAxis<LevelKnots, D> own = first_knots(stage[patch]);
    PointIn<D> stiffness = models[patch].form.stiffness_on(own);
    if (!(largest_of(stiffness) > 0))
      stiffness = per_axis<D>([&](Axis axis) { return static_cast<double>(own[axis].cell_count()); });
    for (const Axis axis : axes<D>) {
      if (own[axis].cell_count() == 1) continue;
      const auto [number, is_reversed] = classes[patch][axis];
      scores[number] += std::log(stiffness[axis] / largest_of(stiffness));
      if (members[number]++ > 0) continue;
      drops[number] = breaks_to_drop(own[axis].knots->breaks());
      if (is_reversed) std::reverse(drops[number].begin(), drops[number].end());
    }
  }
  for (std::size_t i = 0; i < scores.size(); ++i) scores[i] = members[i] > 0 ? scores[i] / members[i] : -HUGE_VAL;
  const double best = std::ranges::max(scores);
  std::vector<BasicSpace<D>> spaces;
  for (std::size_t patch = 0; patch < classes.size() && best >= -std::log(most_anisotropy); ++patch) {
    const auto knots = [&](Axis axis) {
      const DirectionClass own = classes[patch][axis];
      return scores[own.number] > best - std::log(nearly_as_stiff)
                 ? without_breaks(stage[patch].knots(axis), drops[own.number], own.is_reversed)
                 : stage[patch].knots(axis);
    };
    spaces.push_back(Access::make_space(Hierarchy<D>(stage[patch].degree(), per_axis<D>(knots))));
  }
  return spaces;
}

}  // namespace

template <int D>
CoarserLevels<D>::CoarserLevels(const PatchSpaces<D>& spaces, const Topology<D>& topology,
                                std::span<const PatchModel<D>> models)
    : patches(spaces.size()),
      stages{cut_off_at(spaces, topology, 0)},
      depths(1, std::vector<std::size_t>(spaces.size())) {
  const std::size_t few_unknowns = 100 + 100 * spaces.size();
  const auto classes = topology.direction_classes(spaces.size());
  while (std::size_t{stages.back().spaces.function_count()} * models[0].form.components > few_unknowns) {
    const std::vector<BasicSpace<D>> next = next_tensors<D>(stages.back(), classes, models);
    if (next.empty()) return;
    try {
      stages.push_back({next, glue<D>(next, topology), true});
    } catch (const InputError&) {
      return;  // a band with a twist has lost different breakpoints on the two sides of a joint
    }
    depths.emplace_back();
    for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
      auto& [levels, links] = patches[patch];
      const BlockLevel<D>* fine = levels.empty() ? spaces[patch].blocks().levels.data() : &levels.back();
      const PerAxis<LevelKnots, D> wanted = first_knots(stages.back()[patch]);
      for (PerAxis<LevelKnots, D> own = fine->knots;; fine = &levels.back()) {
        const PointIn<D> stiffness = models[patch].form.stiffness_on(own);
        const auto differs = [&](Axis axis) { return own[axis].cell_count() != wanted[axis].cell_count(); };
        const Axis axis = largest_axis(per_axis<D>([&](Axis each) { return differs(each) ? stiffness[each] : -1; }));
        if (!differs(axis)) break;
        own[axis] = wanted[axis];
        links.emplace_back(levels.emplace_back(BlockLevel<D>::whole(own, axis)), *fine, axis);
      }
      depths.back().push_back(levels.size());
    }
  }
}

template struct CoarserLevels<2>;
template struct CoarserLevels<3>;

}  // namespace weft::detail
