#include "kernels/pictures/bands.hpp"

#include <cmath>

#include "kernels/pictures/ticks.hpp"

namespace weft::detail {
namespace {

/// Blue through teal to yellow, rising steadily in lightness, so that it also reads in grey. Even the darkest is light
/// enough for black meshlines.
std::string colour(double fraction) {
  constexpr std::array<std::array<double, 3>, 5> stops{
      {{118, 98, 208}, {66, 146, 214}, {52, 186, 176}, {150, 216, 108}, {254, 240, 96}}};
  const double place = fraction * (stops.size() - 1);
  const std::size_t below = std::min(static_cast<std::size_t>(place), stops.size() - 2);
  const auto channel = [&](std::size_t k) {
    return std::lround(std::lerp(stops[below][k], stops[below + 1][k], place - static_cast<double>(below)));
  };
  return join("rgb(", channel(0), ',', channel(1), ',', channel(2), ')');
}

}  // namespace

/// The edges lie on round numbers, unless a plateau does too: its noise would then show as blotches.
Bands::Bands(const std::vector<Samples>& grids) {
  constexpr double noise = 0.05;  // in steps
  Interval range = empty_interval;
  for (const Samples& grid : grids) {
    for (const double value : grid.values) range = hull(range, {value, value});
  }
  step = round_step(std::max({range.length() / 28, 1e-11 * std::max(-range.lo, range.hi), 1e-300}));
  if (range == Interval{}) step = 1;
  double fewest = std::numeric_limits<double>::infinity();
  for (const double shift : {0.0, 0.5, 0.25}) {
    const double lowest = std::floor(range.lo / step - shift + noise) + shift;
    const int bands = std::max(1, static_cast<int>(std::ceil(range.hi / step - lowest - noise)));
    double near_edges = 0;
    for (const Samples& grid : grids) {
      near_edges += static_cast<double>(std::count_if(grid.values.begin(), grid.values.end(), [&](double value) {
        const double place = value / step - lowest;
        return std::abs(place - std::round(place)) < noise && place > 0.5 && place < bands - 0.5;
      }));
    }
    if (1.3 * near_edges >= fewest) continue;
    fewest = near_edges;
    first = lowest;
    count = bands;
  }
}

std::string filled_style(const std::string& paint) {
  // The outline hides the seams between polygons.
  return join("fill=\"", paint, "\" stroke=\"", paint, R"(" stroke-width="0.7" stroke-linejoin="round")");
}

std::string Bands::style(int band) const { return filled_style(colour((band + 0.5) / count)); }

/// Each cell gets the colour of its lowest corner, in runs, and then its part above each contour that crosses it.
std::size_t add_polygons(const Samples& grid, const Bands& bands, Polygons& polygons) {
  std::size_t added = 0;
  for (std::size_t row = 0; row + 1 < grid.size; ++row) {
    std::size_t run_start = row * grid.size;
    int run_band = -1;
    const auto end_run = [&](std::size_t at) {
      if (run_band < 0) return;
      std::vector<Point>& outline = polygons[run_band].emplace_back();
      for (std::size_t i = run_start; i <= at; ++i) outline.push_back(grid.positions[i]);
      for (std::size_t i = at + 1; i-- > run_start;) outline.push_back(grid.positions[i + grid.size]);
      run_start = at;
      ++added;
    };
    for (std::size_t at = row * grid.size; at + 1 < (row + 1) * grid.size; ++at) {
      const std::array<std::size_t, 4> corners{at, at + 1, at + 1 + grid.size, at + grid.size};
      const auto [lowest, highest] = std::minmax(
          {grid.values[corners[0]], grid.values[corners[1]], grid.values[corners[2]], grid.values[corners[3]]});
      if (bands.of(lowest) != run_band) end_run(at);
      run_band = bands.of(lowest);
      for (int band = run_band + 1; band <= bands.of(highest); ++band, ++added) {
        std::vector<Point> part;
        for (std::size_t k = 0; k < corners.size(); ++k) {
          const std::size_t from = corners[k];
          const std::size_t to = corners[(k + 1) % corners.size()];
          const bool is_above = bands.of(grid.values[from]) >= band;
          if (is_above) part.push_back(grid.positions[from]);
          if (is_above == (bands.of(grid.values[to]) >= band)) continue;
          // Rounding must not put the crossing outside the cell, where the polygon would turn over and leave a hole.
          const double share =
              std::clamp((bands.start(band) - grid.values[from]) / (grid.values[to] - grid.values[from]), 0.0, 1.0);
          part.push_back({std::lerp(grid.positions[from].x, grid.positions[to].x, share),
                          std::lerp(grid.positions[from].y, grid.positions[to].y, share)});
        }
        polygons[band].push_back(std::move(part));
      }
    }
    end_run((row + 1) * grid.size - 1);
  }
  return added;
}

void draw_legend(Svg& svg, const Box& page, const Bands& bands) {
  const Interval bar{page.x.hi + 24, page.x.hi + 48};
  const double bottom = std::max(page.y.hi, page.y.lo + 240);
  const auto height_of = [&](int band) { return bottom - (bottom - page.y.lo) * band / bands.count; };
  for (int band = 0; band < bands.count; ++band) {
    svg.begin_group(bands.style(band));
    svg.rectangle({bar, {height_of(band + 1), height_of(band)}});
    svg.end_group();
  }
  const Interval range{bands.start(0), bands.start(bands.count)};
  const std::vector<Tick> ticks = ticks_in(range, bands.count > 1 ? 8 : 1);
  const auto place = [&](double value) { return bottom - (bottom - page.y.lo) * (value - range.lo) / range.length(); };
  svg.begin_group(axis_style);
  svg.rectangle({bar, {page.y.lo, bottom}});
  for (const Tick& tick : ticks)
    svg.polyline(std::array<Point, 2>{{{bar.hi, place(tick.value)}, {bar.hi + 5, place(tick.value)}}});
  svg.end_group();
  for (const Tick& tick : ticks) svg.label({bar.hi + 9, place(tick.value) + 5.5}, tick.label, "start");
  svg.grow_to({bar.hi + 20 + label_width(ticks), bottom + 16});
}

void draw_polygons(Svg& svg, const Bands& bands, const Polygons& polygons) {
  for (int band = 0; band < bands.count; ++band) {
    if (polygons[band].empty()) continue;
    svg.begin_group(bands.style(band));
    for (const std::vector<Point>& polygon : polygons[band]) svg.polyline(polygon, true);
    svg.end_group();
  }
}

}  // namespace weft::detail
