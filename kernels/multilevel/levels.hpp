#pragma once

#include <optional>
#include <vector>

#include "kernels/algebra/sparse_rows.hpp"
#include "kernels/unknowns/layout.hpp"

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

/// The lists are by patch.
template <int D>
struct LevelSource {
  const PatchSpaces<D>& spaces;
  const Topology<D>& topology;
  const Glued& glued;
  const Numbering& numbering;
  std::vector<std::vector<Side>> fixed_sides;
  /// The physical length of a unit of each parameter, roughly.
  std::vector<PointIn<D>> scales;

  bool is_plain() const { return spaces.size() == 1 && topology.empty(); }
  std::vector<PatchFace<D>> fixed_faces(std::size_t patch) const {
    std::vector<PatchFace<D>> faces;
    for (const Side side : fixed_sides[patch]) faces.push_back({patch, side, edge_of(side, spaces[patch].domain)});
    return faces;
  }
};

template <int D>
Levels levels_of(const Layout<D>& layout);

/// Straight from the patches' hierarchies, if they have suitable ones.
template <int D>
std::optional<Levels> graded_levels(const LevelSource<D>& source);

/// The spaces that inserting the mesh's own lines produces, the coarsest first and the longer direction first. They
/// need no record of how the mesh was made, so any mesh has them. Towards the glued faces, which are among the fixed
/// ones, even the coarsest is graded down to the given mesh.
template <int D>
Levels replayed_levels(const SpaceData<D>& space, const Numbering& numbering, std::span<const PatchFace<D>> fixed_faces,
                       std::span<const PatchFace<D>> glued_faces, PointIn<D> scale);

}  // namespace weft::detail
