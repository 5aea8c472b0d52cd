#pragma once

#include <string_view>
#include <vector>

#include <weft/field.hpp>
#include <weft/types.hpp>

namespace weft::detail {

/// The coordinates of many points. As a parameter it does not decide D.
template <int D>
using Coordinates = std::type_identity_t<PerAxis<std::span<const double>, D>>;

template <int D>
void sample_unchecked(const BasicField<D>& field, Coordinates<D> points, std::span<double> values) {
  if constexpr (D == 2) {
    field.sample(points.x, points.y, values);
  } else {
    field.sample(points.x, points.y, points.z, values);
  }
}

/// A value that is not finite throws InputError, with `name` and the point.
template <int D>
void require_finite(std::string_view name, Coordinates<D> points, std::span<const double> values);

/// Samples a user's field, and checks it so.
template <int D>
void sample(const BasicField<D>& field, std::string_view name, Coordinates<D> points, std::span<double> values) {
  sample_unchecked(field, points, values);
  require_finite<D>(name, points, values);
}

/// The same at points that come whole. Without a name, values that are not finite become 0.
template <int D>
std::vector<double> values_at(const BasicField<D>& field, std::string_view name, const std::vector<PointIn<D>>& points);

}  // namespace weft::detail
