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

/// How long the lines are that cross the domain along each parameter.
struct Extent {
  Point mean;
  /// If they were everywhere as fast as where they are fastest.
  Point longest;
  /// The longer side of the domain's bounding box.
  double width;
};

/// `mapping` may be null.
Extent extent_of(const Mapping* mapping, const Box& domain);

/// Null for the identity.
std::unique_ptr<const Mapping> mapping_of(const std::optional<Spline>& geometry, const SpaceData& space);

}  // namespace weft::detail
