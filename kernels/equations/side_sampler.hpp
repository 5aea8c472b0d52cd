#pragma once

#include <weft/evaluation.hpp>
#include <weft/field.hpp>

#include "kernels/evaluation/mapping.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

/// Points of one side of the domain, each named by its parameter along the side.
struct SideSampler {
  Side side;
  Box domain;
  const Mapping* mapping;

  Axis along() const { return other(axis_of(side)); }
  Point parameters(double at) const { return oriented(along(), at, position_of(side, domain)); }
  /// A distance that rounding cannot hide there.
  static double clear_of(double at) { return 0x1p-48 * std::abs(at); }

  std::vector<Point> parameters(std::span<const double> places) const {
    std::vector<Point> points;
    for (const double at : places) points.push_back(parameters(at));
    return points;
  }

  PerAxis<std::vector<double>> positions(std::span<const double> places) const {
    const std::vector<Point> points = parameters(places);
    const std::vector<double> mapped = mapping != nullptr ? evaluate(mapping->spline, points) : std::vector<double>();
    PerAxis<std::vector<double>> found;
    for (std::size_t i = 0; i < points.size(); ++i) {
      found.x.push_back(mapping != nullptr ? mapped[i * mapping->spline.dimension()] : points[i].x);
      found.y.push_back(mapping != nullptr ? mapped[i * mapping->spline.dimension() + 1] : points[i].y);
    }
    return found;
  }
};

}  // namespace weft::detail
