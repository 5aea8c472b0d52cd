#include <weft/evaluation.hpp>

#include "kernels/pictures/bands.hpp"

namespace weft::detail {
namespace {

Samples sample_view(const Canvas& canvas, const View& view, const Spline& field, std::size_t size) {
  const std::vector<Point> parameters = grid_points(view.space.domain(), {size, size});
  Samples samples{size, canvas(view, parameters), evaluate(field, parameters)};
  for (std::size_t i = 0; i < parameters.size(); ++i) samples.values[i] = samples.values[i * field.dimension()];
  samples.values.resize(parameters.size());
  return samples;
}

}  // namespace

void draw_fields(Svg& svg, const Canvas& canvas, const std::vector<View>& views) {
  constexpr std::size_t most_polygons = 60'000;
  for (std::size_t cells = 256;; cells /= 2) {
    std::vector<Samples> grids;
    for (const View& view : views) {
      if (view.field) grids.push_back(sample_view(canvas, view, *view.field, cells + 1));
    }
    const Bands bands(grids);
    Polygons polygons(bands.count);
    std::size_t count = 0;
    for (const Samples& grid : grids) count += add_polygons(grid, bands, polygons);
    if (count > most_polygons && cells > 4) continue;
    draw_polygons(svg, bands, polygons);
    return draw_legend(svg, canvas.page, bands);
  }
}

}  // namespace weft::detail
