// The nested spaces of graded patches: their hierarchies cut off after each round of halvings, and below those ever
// coarser tensor meshes. All patches are cut off at one depth, and directions that face each other lose the same
// breakpoints, so each of these spaces matches across its joints.
#pragma once

#include "kernels/multilevel/levels.hpp"

namespace weft::detail {

template <int D>
struct Stage {
  PatchSpaces<D> spaces;
  Glued glued;
  /// It has coarser tensor meshes than the stage before, and none of that one's functions.
  bool is_thinned = false;

  const Hierarchy<D>& operator[](std::size_t patch) const { return *spaces[patch].hierarchy(); }
};

/// The hierarchies without their levels after one that ends a round. Throws InputError if they do not match.
template <int D>
Stage<D> cut_off_at(const PatchSpaces<D>& spaces, const Topology<D>& topology, int level);

/// The finest first. Empty if a patch has no hierarchy, or if a single one has cells that are too stretched or uneven.
template <int D>
std::vector<Stage<D>> stages_of(const LevelSource<D>& source);

}  // namespace weft::detail
