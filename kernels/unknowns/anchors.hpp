// Whether the conditions of a problem hold its solution in place.
#pragma once

#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

/// Names a part of the domain that has none of the anchors, or without any a second part. Else empty.
template <int D>
std::string loose_part(const Layout<D>& layout, std::span<const Id> anchors);

/// Throws InputError, with the motion, if a part of a solid can move without strain.
template <int D>
void require_no_rigid_motion(const Layout<D>& layout);

}  // namespace weft::detail
