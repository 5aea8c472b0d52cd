// Whether the conditions of a problem hold its solution in place.
#pragma once

#include "kernels/assembly/layout.hpp"

namespace weft::detail {

/// Throws SolverError unless each part of the domain has one of the anchors, or there are none and it is in one part.
template <int D>
void require_anchored_parts(const Layout<D>& layout, std::span<const Id> anchors);

/// Throws InputError, with the motion, if a part of a solid can move without strain.
template <int D>
void require_no_rigid_motion(const Layout<D>& layout);

}  // namespace weft::detail
