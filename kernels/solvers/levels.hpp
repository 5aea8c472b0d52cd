#pragma once

#include "kernels/assembly/assembler.hpp"

namespace weft::detail {

/// Nested spaces from a small tensor mesh up to a given space: those that inserting its own meshlines, the coarsest
/// first, produces. They need no record of how the mesh was made, so a mesh from a file has them too.
///
/// Every distinct function of any level has a slot. The unknowns of the given space come first, with their indices;
/// functions that do not vanish on the Dirichlet sides have none.
struct Levels {
  /// From one level to the next finer one.
  struct Step {
    Buffer<Id> split;   // slots of the functions that are replaced
    SparseRows pieces;  // for each, the slots that it is a sum of
    Buffer<Id> fresh;   // slots of the new functions; one next to a Dirichlet side may be a piece of no slot
  };

  std::size_t slots = 0;
  Buffer<Id> coarsest;
  std::vector<Step> steps;     // the coarsest first
  Buffer<std::uint16_t> born;  // for each slot, the number of steps before it appears
};

/// `scale` is the physical length of a unit of each parameter, roughly: the longer direction is refined first.
template <int D>
Levels find_levels(const SpaceData<D>& space, const Numbering& numbering, std::span<const Side> fixed_sides,
                   PointIn<D> scale);

}  // namespace weft::detail
