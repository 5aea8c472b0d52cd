#pragma once

#include "engine/graded/block_level.hpp"
#include "kernels/domain/ownership.hpp"

namespace weft::detail {

/// For a BlockArray of floats: the places of a level that lie around the rank's box. A place goes with the middle knots
/// of its B-spline. All ranks call this together, with null for a level that their part lacks.
template <int D>
std::unique_ptr<Ghosts> level_ghosts(const Part<D>& part, const BlockLevel<D>* level, std::size_t components);

}  // namespace weft::detail
