// The levels below the starting meshes of a domain.
//
// Each has about half the cells of the one before, along an axis on which the form is stiffest. That evens out
// stretched cells. Directions that face each other lose the same breakpoints, so after each round the patches match. It
// ends where few functions are left, or where a thin body has one cell across and the next cells would be too flat to
// smooth.
#pragma once

#include <deque>

#include "kernels/multilevel/stages.hpp"
#include "kernels/multilevel/subspace_solver.hpp"

namespace weft::detail {

/// Of the starting mesh, or for a rank's part of the whole one.
template <int D>
PerAxis<LevelKnots, D> whole_start_of(const SpaceData<D>& space) {
  return per_axis<D>([&](Axis axis) {
    return LevelKnots{space.part ? &space.part->shares->knots[axis] : &space.hierarchy()->knots(axis), 0,
                      space.degree[axis]};
  });
}

/// Of one patch, from the finest on.
template <int D>
struct CoarserBlocks {
  std::deque<BlockLevel<D>> levels;
  /// From each to the finer one.
  std::deque<BlockLink<D>> links;
};

template <int D>
struct CoarserLevels {
  CoarserLevels(const PatchSpaces<D>& spaces, const Topology<D>& topology, std::span<const PatchModel<D>> models);

  std::vector<CoarserBlocks<D>> patches;
  /// The starting meshes, and those after each round. They own the knots of the levels.
  std::vector<Stage<D>> stages;
  /// [stage][patch]: how many levels it is below the starting mesh.
  std::vector<std::vector<std::size_t>> depths;
};

}  // namespace weft::detail
