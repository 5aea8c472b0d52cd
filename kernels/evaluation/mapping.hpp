#pragma once

#include <optional>

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// A planar geometry map that has been checked, as a polynomial on each of its elements.
struct Mapping {
  /// Throws InputError if the map is not planar, is not on `domain`, or folds.
  Mapping(Spline geometry, const Box& domain);

  Spline spline;
  Column polynomials;
};

/// Null for the identity.
std::unique_ptr<const Mapping> mapping_of(const std::optional<Spline>& geometry, const SpaceData& space);

}  // namespace weft::detail
