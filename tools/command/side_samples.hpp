// Conditions such as x > 0, asked of the sides of a domain.
#pragma once

#include <weft/forms.hpp>

namespace weft::cli {

/// The positions, and then the outward normals, at those parameters of a side.
template <int D>
std::array<PerAxis<std::vector<double>, 3>, 2> sample_side(const multipatch::Domain<D>& domain,
                                                           multipatch::PatchSide side,
                                                           const std::vector<PointIn<D>>& parameters);

/// A line or a plane of a patch's parameters.
struct Knot {
  std::size_t patch = 0;
  Axis axis = Axis::x;
  double at = 0;
};

/// Where on a side a condition holds.
struct Extent {
  /// Of points inside the side, since a condition such as x > 0 may fail at its very end.
  double share = 0;
  /// If that is none: the lines and points of the side on which it holds.
  std::vector<forms::Edge> edges = {};
  /// Those inside the patch at which the part ends, or on which the edges lie.
  std::vector<Knot> knots = {};
  /// The part also ends elsewhere than at those.
  bool is_ragged = false;
};

/// The condition, asked at coordinates that are rounded to 12 digits, so that z == 0.3 can be true.
template <int D>
forms::Field on_rounded_points(const forms::Field& condition, const multipatch::Domain<D>& domain);

template <int D>
double share_where(const forms::Field& condition, const multipatch::Domain<D>& domain, multipatch::PatchSide side);
template <int D>
Extent extent_of(const forms::Field& condition, const multipatch::Domain<D>& domain, multipatch::PatchSide side);

}  // namespace weft::cli
