// The solution with an interior layer, atan(steepness (r - radius)), on arrays of points.
#pragma once

#include <array>
#include <span>

namespace weft::detail::paper {

struct Layer {
  int directions;
  std::array<double, 3> centre;
  double radius;
  double steepness;
};

/// Parts 0 to 2 are the derivatives.
inline constexpr int layer_value = 3;
/// Minus the Laplacian.
inline constexpr int layer_source = 4;

void sample_layer(const Layer& layer, int part, std::array<const double*, 3> points, std::span<double> values);

}  // namespace weft::detail::paper
