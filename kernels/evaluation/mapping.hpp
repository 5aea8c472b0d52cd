#pragma once

#include <optional>

#include "engine/space_data.hpp"

namespace weft::detail {

/// A geometry map that has been checked, as a polynomial on each of its elements.
template <int D>
struct Mapping {
  /// Throws InputError if the map does not keep the dimension, is not on `domain`, or folds.
  Mapping(BasicSpline<D> geometry, const BoxIn<D>& domain);

  BasicSpline<D> spline;
  Column polynomials;
};

/// How long the lines are that cross the domain along each parameter.
template <int D>
struct Extent {
  PointIn<D> mean;
  /// If they were everywhere as fast as where they are fastest.
  PointIn<D> longest;
  /// The longest side of the domain's bounding box.
  double width;
};

/// `mapping` may be null.
template <int D>
Extent<D> extent_of(const Mapping<D>* mapping, const BoxIn<D>& domain);

/// The physical points of parameters. `mapping` may be null.
template <int D>
std::vector<PointIn<D>> positions_of(const Mapping<D>* mapping, std::vector<PointIn<D>> parameters);

/// Null for the identity.
template <int D>
std::unique_ptr<const Mapping<D>> mapping_of(const std::optional<BasicSpline<D>>& geometry, const SpaceData<D>& space);

}  // namespace weft::detail
