// Whether the conditions of a problem hold its solution in place.
#pragma once

#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

/// Names a part of the domain that has none of the anchors, or without any a second part. Else empty.
template <int D>
std::string loose_part(const Layout<D>& layout, std::span<const Id> anchors);

/// A point of an element at which a solid cannot move along a unit vector.
struct Restraint {
  std::size_t patch;
  Id element;
  volume::Point point;
  volume::Point direction;
};

/// Throws InputError, with the motion, if a part of a solid can move without strain. The layout's conditions add to
/// the restraints.
template <int D>
void require_no_rigid_motion(const Layout<D>& layout, std::vector<Restraint> restraints);

}  // namespace weft::detail
