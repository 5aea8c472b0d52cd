// Filled contours, and their legend.
#pragma once

#include "kernels/pictures/canvas.hpp"

namespace weft::detail {

struct Samples {
  std::size_t size;  // in each direction
  std::vector<Point> positions;
  std::vector<double> values;
};

/// Equal bands of a round width.
struct Bands {
  explicit Bands(const std::vector<Samples>& grids);

  double start(int band) const { return (first + band) * step; }
  int of(double value) const { return static_cast<int>(std::clamp(value / step - first, 0.0, count - 1.0)); }
  std::string style(int band) const;

  double step = 1;
  double first = 0;  // in steps
  int count = 1;
};

std::string filled_style(const std::string& paint);

using Polygons = std::vector<std::vector<std::vector<Point>>>;  // by band, to be painted upward

/// Returns how many.
std::size_t add_polygons(const Samples& grid, const Bands& bands, Polygons& polygons);
void draw_polygons(Svg& svg, const Bands& bands, const Polygons& polygons);
/// To the right of the page box.
void draw_legend(Svg& svg, const Box& page, const Bands& bands);

}  // namespace weft::detail
