// Chooses how the levels are found, and joins those of components, and of patches that have no hierarchy.

#include "kernels/multilevel/levels.hpp"

namespace weft::detail {
namespace {

/// The levels of some of the unknowns.
struct LevelPart {
  const Levels* levels;
  /// Its slots among all. At first, those of its unknowns.
  Buffer<Id> slots;
};

/// Calls visit(part, item) on the items of all parts: one part after another, or mixed in proportion.
template <class Count, class Visit>
void walk_parts(std::size_t parts, bool mixes, const Count& count, const Visit& visit) {
  std::size_t rounds = 1;
  for (std::size_t part = 0; part < parts && mixes; ++part) rounds = std::max(rounds, count(part));
  for (std::size_t round = 0; round < rounds; ++round) {
    for (std::size_t part = 0; part < parts; ++part) {
      for (std::size_t i = round * count(part) / rounds; i < (round + 1) * count(part) / rounds; ++i) visit(part, i);
    }
  }
}

/// Components are mixed, so that the rows of one function stay together.
Levels joined(std::vector<LevelPart> parts, std::size_t unknowns, bool mixes) {
  Levels all{unknowns, {}, {}, filled<std::uint16_t>(unknowns, 0)};
  for (auto& [levels, slots] : parts) {
    while (slots.size() < levels->slots) slots.push_back(static_cast<Id>(all.slots++));
    all.born.resize(all.slots);
    for (Id slot = 0; slot < levels->slots; ++slot) all.born[slots[slot]] = levels->born[slot];
    for (const Id slot : levels->coarsest) all.coarsest.push_back(slots[slot]);
    all.steps.resize(std::max(all.steps.size(), levels->steps.size()));
  }
  parallel_chunks(all.steps.size(), [&](std::size_t k) {
    const Levels::Step none;
    const auto step = [&](std::size_t part) -> const Levels::Step& {
      return k < parts[part].levels->steps.size() ? parts[part].levels->steps[k] : none;
    };
    Levels::Step& to = all.steps[k];
    std::vector<Buffer<Id>> places(parts.size());
    const auto add_split = [&](std::size_t part, std::size_t i) {
      places[part].push_back(static_cast<Id>(to.split.size()));
      to.split.push_back(parts[part].slots[step(part).split[i]]);
    };
    const auto add_changed = [&](std::size_t part, std::size_t i) {
      to.changed.push_back(parts[part].slots[step(part).changed[i]]);
      const Row sources = step(part).sources[i];
      for (int n = 0; n < sources.size; ++n) to.sources.add(places[part][sources.columns[n]], sources.values[n]);
      to.sources.end_row();
    };
    walk_parts(
        parts.size(), mixes, [&](std::size_t part) { return step(part).split.size(); }, add_split);
    walk_parts(
        parts.size(), mixes, [&](std::size_t part) { return step(part).changed.size(); }, add_changed);
  });
  return all;
}

/// Each patch is coarsened by itself, with its joints and collapses held as if they were Dirichlet sides. The functions
/// there stay on all levels. The coarsest one is graded towards them, so that it holds smooth functions across the
/// joints, and grows as the mesh along them gets finer.
template <int D>
Levels separate_levels(const LevelSource<D>& source) {
  const PatchSpaces<D>& spaces = source.spaces;
  std::vector<std::vector<PatchFace<D>>> held(spaces.size());
  for (const Joint<D>& joint : source.topology.both_ways()) held[joint.faces[0].patch].push_back(joint.faces[0]);
  for (const Collapse<D>& collapse : source.topology.collapses) held[collapse.face.patch].push_back(collapse.face);
  std::vector<Levels> levels(spaces.size());
  std::vector<LevelPart> parts;
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
    const std::vector<PatchFace<D>> glued = held[patch];
    for (const PatchFace<D>& face : source.fixed_faces(patch)) held[patch].push_back(face);
    Buffer<Id> fixed;
    for (const PatchFace<D>& face : held[patch]) fixed.append(Traces<D>(spaces[patch], face).functions);
    Numbering own = Numbering::along_curve<D>(spaces.space(patch), fixed);
    levels[patch] = replayed_levels<D>(spaces[patch], own, held[patch], glued, source.scales[patch]);
    for (Id& function : own.functions) function = source.numbering.index[spaces.first_function(patch) + function];
    parts.push_back({&levels[patch], std::move(own.functions)});
  }
  Levels all = joined(std::move(parts), source.numbering.functions.size(), false);
  for (const std::vector<Id>& set : source.glued) {
    if (source.numbering.index[set[0]] != no_id) all.coarsest.push_back(source.numbering.index[set[0]]);
  }
  return all;
}

template <int D>
Levels component_levels(const Layout<D>& layout, int component, const Numbering& numbering) {
  const PatchSpaces<D>& spaces = layout.spaces();
  LevelSource<D> source{
      spaces, layout.topology(), layout.glued(), numbering, std::vector<std::vector<Side>>(spaces.size()), {}};
  for (const FixedSide<D>& fixed : layout.fixed_sides(component)) {
    if (fixed.slope) throw InputError("multigrid is for equations of second order, and takes no clamped side");
    source.fixed_sides[fixed.side.patch].push_back(fixed.side.side);
  }
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    const PointIn<D> lengths = extent_of(layout.mappings()[i].get(), spaces[i].domain).mean;
    source.scales.push_back(per_axis<D>([&](Axis axis) { return lengths[axis] / spaces[i].domain[axis].length(); }));
  }
  if (std::optional<Levels> levels = graded_levels(source)) return std::move(*levels);
  if (source.is_plain()) return replayed_levels<D>(spaces[0], numbering, source.fixed_faces(0), {}, source.scales[0]);
  return separate_levels(source);
}

}  // namespace

template <int D>
Levels levels_of(const Layout<D>& layout) {
  if (layout.components() == 1) return component_levels(layout, 0, layout.numbering());
  std::vector<Levels> levels(layout.components());
  std::vector<LevelPart> parts;
  for (int c = 0; c < layout.components(); ++c) {
    Numbering own = Numbering::along_curve(layout.spaces(), layout.fixed_functions(c), layout.glued());
    levels[c] = component_levels(layout, c, own);
    for (Id& function : own.functions) function = layout.numbering().unknown(function, c);
    parts.push_back({&levels[c], std::move(own.functions)});
  }
  return joined(std::move(parts), layout.size(), true);
}

WEFT_IN_BOTH_DIMENSIONS(levels_of);

}  // namespace weft::detail
