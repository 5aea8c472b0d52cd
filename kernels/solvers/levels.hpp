#pragma once

#include <optional>
#include <vector>

#include "kernels/assembly/assembler.hpp"

namespace weft::detail {

/// Nested spaces from a small tensor mesh up to a given space.
///
/// Every distinct function of any level has a slot. The unknowns of the given space come first, with their indices;
/// functions that do not vanish on the Dirichlet sides have none.
struct Levels {
  /// From one level to the next finer one.
  struct Step {
    /// The slots of the functions that are replaced.
    Buffer<Id> split;
    /// Of the new functions, and all others that the split ones are sums of, with neighbours close together.
    Buffer<Id> changed;
    /// For each of those its share in the split ones, by their places. Next to a Dirichlet side there may be none.
    SparseRows sources;
  };

  std::size_t slots = 0;
  Buffer<Id> coarsest;
  std::vector<Step> steps;     // the coarsest first
  Buffer<std::uint16_t> born;  // for each slot, the number of steps before it appears
};

/// A level of about this size is solved directly.
inline constexpr double coarsest_functions = 1000;

// In both, `scale` is the physical length of a unit of each parameter, roughly.

/// The hierarchy of a graded or tensor space, cut off after each round of halvings, and below it ever coarser tensor
/// meshes. Empty for other spaces, and where the cells are too stretched or uneven for these levels to do well.
template <int D>
std::optional<Levels> graded_levels(const SpaceData<D>& space, const Numbering& numbering,
                                    std::span<const Side> fixed_sides, PointIn<D> scale);

/// The spaces that inserting the mesh's own lines produces, the coarsest first and the longer direction first. They
/// need no record of how the mesh was made, so any mesh has them.
template <int D>
Levels replayed_levels(const SpaceData<D>& space, const Numbering& numbering, std::span<const Side> fixed_sides,
                       PointIn<D> scale);

template <int D>
Levels find_levels(const SpaceData<D>& space, const Numbering& numbering, std::span<const Side> fixed_sides,
                   PointIn<D> scale) {
  std::optional<Levels> levels = graded_levels(space, numbering, fixed_sides, scale);
  return levels ? std::move(*levels) : replayed_levels(space, numbering, fixed_sides, scale);
}

}  // namespace weft::detail
