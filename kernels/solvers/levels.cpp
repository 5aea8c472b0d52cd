// Chooses how the levels are found, and joins those of patches that have no hierarchy.

#include "kernels/solvers/levels.hpp"

namespace weft::detail {
namespace {

/// Each patch is coarsened by itself, with its joints and collapses held as if they were Dirichlet sides. The functions
/// there stay on all levels, so the iterations grow as the mesh along them gets finer.
template <int D>
Levels separate_levels(const LevelSource<D>& source) {
  const PatchSpaces<D>& spaces = source.spaces;
  Levels all{source.numbering.functions.size(), {}, {}, {}};
  all.born = filled<std::uint16_t>(all.slots, 0);
  for (const std::vector<Id>& set : source.glued) {
    if (source.numbering.index[set[0]] != no_id) all.coarsest.push_back(source.numbering.index[set[0]]);
  }
  std::vector<std::vector<PatchFace<D>>> held(spaces.size());
  for (const Joint<D>& joint : source.topology.both_ways()) held[joint.faces[0].patch].push_back(joint.faces[0]);
  for (const Collapse<D>& collapse : source.topology.collapses) held[collapse.face.patch].push_back(collapse.face);
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
    for (const PatchFace<D>& face : source.fixed_faces(patch)) held[patch].push_back(face);
    Buffer<Id> fixed;
    for (const PatchFace<D>& face : held[patch]) fixed.append(Traces<D>(spaces[patch], face).functions);
    const Numbering own = Numbering::along_curve<D>(spaces.space(patch), fixed);
    Levels levels = replayed_levels<D>(spaces[patch], own, held[patch], source.scales[patch]);
    const std::size_t first_new = std::exchange(all.slots, all.slots + levels.slots - own.functions.size());
    const auto slot_of = [&](Id slot) {
      return slot < own.functions.size() ? source.numbering.index[spaces.first_function(patch) + own.functions[slot]]
                                         : static_cast<Id>(first_new + slot - own.functions.size());
    };
    all.born.resize(all.slots);
    for (Id slot = 0; slot < levels.slots; ++slot) all.born[slot_of(slot)] = levels.born[slot];
    for (const Id slot : levels.coarsest) all.coarsest.push_back(slot_of(slot));
    all.steps.resize(std::max(all.steps.size(), levels.steps.size()));
    for (std::size_t k = 0; k < levels.steps.size(); ++k) {
      Levels::Step& from = levels.steps[k];
      Levels::Step& to = all.steps[k];
      for (int& place : from.sources.columns) place += static_cast<int>(to.split.size());
      for (const Id slot : from.split) to.split.push_back(slot_of(slot));
      for (std::size_t i = 0; i < from.changed.size(); ++i) {
        to.changed.push_back(slot_of(from.changed[i]));
        to.sources.add(from.sources[i]);
        to.sources.end_row();
      }
    }
  }
  return all;
}

}  // namespace

template <int D>
Levels find_levels(const LevelSource<D>& source) {
  if (std::optional<Levels> levels = graded_levels(source)) return std::move(*levels);
  if (source.is_plain())
    return replayed_levels<D>(source.spaces[0], source.numbering, source.fixed_faces(0), source.scales[0]);
  return separate_levels(source);
}

WEFT_IN_BOTH_DIMENSIONS(find_levels);

}  // namespace weft::detail
