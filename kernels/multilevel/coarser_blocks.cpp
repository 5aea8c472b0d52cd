// On a rank's parts all choices go by the whole meshes, and each level has those of their knots that the part has.
#include "kernels/multilevel/coarser_blocks.hpp"

#include "kernels/domain/partition.hpp"

namespace weft::detail {
namespace {

/// Those of `some` that outlive that many rounds. `rounds` is for the breakpoints of `all`.
AxisKnots survivors_among(const AxisKnots& some, const AxisKnots& all, std::span<const int> rounds, int done) {
  std::vector<double> knots;
  for (std::size_t i = 0, k = 0; i < some.breaks().size(); ++i) {
    while (all.breaks()[k] < some.breaks()[i]) ++k;
    knots.insert(knots.end(), rounds[k] >= done ? some.multiplicity(i) : 0, some.breaks()[i]);
  }
  return AxisKnots(knots);
}

template <int D>
PerAxis<LevelKnots, D> as_level(const PerAxis<AxisKnots, D>& knots, DegreeIn<D> degree) {
  return per_axis<D>([&](Axis axis) { return LevelKnots{&knots[axis], 0, degree[axis]}; });
}

/// For each class of directions, whether it is to be coarsened next. Empty if none is.
template <int D>
std::vector<bool> stiffest_classes(std::span<const PerAxis<LevelKnots, D>> meshes,
                                   std::span<const PerAxis<DirectionClass, D>> classes,
                                   std::span<const PatchModel<D>> models) {
  constexpr double most_anisotropy = 6;
  constexpr double nearly_as_stiff = 2.1;
  // The mean logarithm of its stiffness over the largest in the same patch.
  std::vector<double> scores(D * classes.size());
  std::vector<double> members(scores.size());
  double unknowns = 0;
  for (std::size_t patch = 0; patch < classes.size(); ++patch) {
    const PerAxis<LevelKnots, D>& own = meshes[patch];
    unknowns += models[0].form.components *
                product_over<D>([&](Axis axis) { return static_cast<double>(own[axis].function_count()); });
    PointIn<D> stiffness = models[patch].form.stiffness_on(own);
    if (!(largest_of(stiffness) > 0))
      stiffness = per_axis<D>([&](Axis axis) { return static_cast<double>(own[axis].cell_count()); });
    for (const Axis axis : axes<D>) {
      if (own[axis].cell_count() == 1) continue;
      scores[classes[patch][axis].number] += std::log(stiffness[axis] / largest_of(stiffness));
      ++members[classes[patch][axis].number];
    }
  }
  for (std::size_t i = 0; i < scores.size(); ++i) scores[i] = members[i] > 0 ? scores[i] / members[i] : -HUGE_VAL;
  const double best = std::ranges::max(scores);
  if (unknowns <= 100.0 * static_cast<double>(1 + classes.size()) || best < -std::log(most_anisotropy)) return {};
  std::vector<bool> chosen(scores.size());
  for (std::size_t i = 0; i < scores.size(); ++i) chosen[i] = scores[i] > best - std::log(nearly_as_stiff);
  return chosen;
}

}  // namespace

template <int D>
CoarserLevels<D>::CoarserLevels(const PatchSpaces<D>& spaces, const Topology<D>& topology,
                                std::span<const PatchModel<D>> models)
    : patches(spaces.size()),
      stages{cut_off_at(spaces, topology, 0)},
      depths(1, std::vector<std::size_t>(spaces.size())) {
  const auto classes = topology.direction_classes(spaces.size());
  std::vector<PerAxis<const AxisKnots*, D>> starts;
  std::vector<PerAxis<AxisKnots, D>> wholes(spaces.size());
  std::vector<PerAxis<LevelKnots, D>> meshes;
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
    starts.push_back(per_axis<D>([&](Axis axis) { return whole_start_of(spaces[patch])[axis].knots; }));
    wholes[patch] = per_axis<D>([&](Axis axis) { return *starts[patch][axis]; });
    meshes.push_back(as_level(wholes[patch], spaces[patch].degree));
  }
  const auto rounds = coarsening_rounds_of<D>(starts, topology);
  std::vector<int> done(D * spaces.size());
  for (std::vector<bool> chosen; !(chosen = stiffest_classes<D>(meshes, classes, models)).empty();) {
    for (std::size_t i = 0; i < done.size(); ++i) done[i] += chosen[i] ? 1 : 0;
    const auto survivors = [&](std::size_t patch, Axis axis, const AxisKnots& some) {
      return survivors_among(some, *starts[patch][axis], rounds[patch][axis], done[classes[patch][axis].number]);
    };
    std::vector<BasicSpace<D>> next;
    for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
      next.push_back(Access::make_space(Hierarchy<D>(spaces[patch].degree, per_axis<D>([&](Axis axis) {
                                                       return survivors(patch, axis, stages.back()[patch].knots(axis));
                                                     }))));
    }
    try {
      stages.push_back({next, glue<D>(next, topology), true});
    } catch (const InputError&) {
      return;  // a band with a twist has lost different breakpoints on the two sides of a joint
    }
    depths.emplace_back();
    for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
      auto& [levels, links] = patches[patch];
      const PointIn<D> stiffness = models[patch].form.stiffness_on(meshes[patch]);
      std::array<Axis, D> order = axes<D>;
      std::ranges::stable_sort(order, [&](Axis a, Axis b) { return stiffness[a] > 1.001 * stiffness[b]; });
      for (const Axis axis : order) {
        if (!chosen[classes[patch][axis].number] || wholes[patch][axis].cell_count(0) == 1) continue;
        wholes[patch][axis] = survivors(patch, axis, wholes[patch][axis]);
        const BlockLevel<D>& base = spaces[patch].blocks().levels[0];
        const BlockLevel<D>& fine = levels.empty() ? base : levels.back();
        PerAxis<LevelKnots, D> own = fine.knots;
        own[axis].knots = &stages.back()[patch].knots(axis);
        links.emplace_back(levels.emplace_back(BlockLevel<D>::whole(own, axis)), fine, axis);
      }
      depths.back().push_back(levels.size());
    }
  }
}

template struct CoarserLevels<2>;
template struct CoarserLevels<3>;

}  // namespace weft::detail
