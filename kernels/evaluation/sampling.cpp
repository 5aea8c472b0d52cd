#include "kernels/evaluation/sampling.hpp"

#include <bit>
#include <cmath>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/error.hpp>

namespace weft::detail {

template <int D>
void require_finite(std::string_view name, Coordinates<D> points, std::span<const double> values) {
  // Only an exponent of all ones carries into the sign. This has no branch, so it is vectorised.
  std::uint64_t carries = 0;
  for (const double value : values)
    carries |= (std::bit_cast<std::uint64_t>(value) << 1U >> 1U) + (std::uint64_t{1} << 52U);
  for (std::size_t i = 0; i < values.size() && carries >> 63U != 0; ++i) {
    if (std::isfinite(values[i])) continue;
    fail<InputError>(name, " is not finite at ", per_axis<D>([&](Axis axis) { return points[axis][i]; }), ": ",
                     std::isnan(values[i]) ? "NaN" : "infinite");
  }
}

template <int D>
std::vector<double> values_at(const BasicField<D>& field, std::string_view name,
                              const std::vector<PointIn<D>>& points) {
  PerAxis<std::vector<double>, D> lists;
  for (const Axis axis : axes<D>) {
    lists[axis].reserve(points.size());
    for (const PointIn<D>& point : points) lists[axis].push_back(point[axis]);
  }
  const auto coordinates = per_axis<D>([&](Axis axis) { return std::span<const double>(lists[axis]); });
  std::vector<double> values(points.size());
  if (!name.empty()) {
    sample(field, name, coordinates, values);
    return values;
  }
  sample_unchecked(field, coordinates, values);
  for (double& value : values) value = std::isfinite(value) ? value : 0;
  return values;
}

WEFT_IN_BOTH_DIMENSIONS(require_finite);
WEFT_IN_BOTH_DIMENSIONS(values_at);

}  // namespace weft::detail
