#include <algorithm>
#include <cmath>
#include <numbers>

#include <weft/pictures.hpp>

#include "kernels/pictures/canvas.hpp"
#include "kernels/pictures/ticks.hpp"

namespace weft {

using namespace detail;

namespace {

/// Chart::Series differ in colour, dashes and marker, so that they also read in grey.
void draw_series(Svg& svg, std::size_t number, std::span<const Point> line, std::span<const Point> markers) {
  constexpr std::array colours{"#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"};
  constexpr std::array dashes{"none", "8 4", "2 3", "10 3 2 3"};
  constexpr std::array corners{16, 4, 3, 5, 6};
  const std::string stroke = join("stroke=\"", colours[number % colours.size()], R"(" stroke-width="1.8")");
  svg.begin_group(join(stroke, R"( fill="none" stroke-dasharray=")", dashes[number % dashes.size()], '"'));
  if (!line.empty()) svg.polyline(line);
  svg.end_group();
  svg.begin_group(stroke + R"( fill="white")");
  std::vector<Point> outline(corners[number % corners.size()]);
  for (const Point centre : markers) {
    for (std::size_t k = 0; k < outline.size(); ++k) {
      const double angle = 2 * std::numbers::pi * static_cast<double>(k) / static_cast<double>(outline.size());
      const double radius = outline.size() > 4 ? 4.5 : 5.5;
      outline[k] = {centre.x + radius * std::sin(angle), centre.y - radius * std::cos(angle)};
    }
    svg.polyline(outline, true);
  }
  svg.end_group();
}

void draw_grid(Svg& svg, const Canvas& canvas) {
  const Box& world = canvas.world;
  for (const bool is_decade : {false, true}) {
    svg.begin_group(is_decade ? R"(stroke="#bbbbbb" stroke-width="0.8")" : R"(stroke="#e6e6e6" stroke-width="0.6")");
    for (const Axis axis : axes<2>) {
      for (auto power = static_cast<int>(world[axis].lo); power < world[axis].hi; ++power) {
        for (int digit = is_decade ? 1 : 2; digit <= (is_decade ? 1 : 9); ++digit) {
          const double at = power + std::log10(digit);
          svg.polyline(std::array{canvas(oriented(axis, at, world[other(axis)].lo)),
                                  canvas(oriented(axis, at, world[other(axis)].hi))});
        }
      }
    }
    svg.end_group();
  }
  svg.begin_group(R"(stroke="black" fill="none")");
  svg.rectangle(canvas.page);
  svg.end_group();
  for (auto power = static_cast<int>(world.x.lo); power <= world.x.hi; ++power) {
    svg.power_label({canvas({1.0 * power, 0}).x, canvas.page.y.hi + 26}, power, "middle");
  }
  for (auto power = static_cast<int>(world.y.lo); power <= world.y.hi; ++power) {
    svg.power_label({canvas.page.x.lo - 8, canvas({0, 1.0 * power}).y + 6}, power, "end");
  }
}

void draw_linear_grid(Svg& svg, const Canvas& canvas) {
  const auto ticks = per_axis<2>([&](Axis axis) { return ticks_in(canvas.world[axis], 7); });
  svg.begin_group(R"(stroke="#dddddd" stroke-width="0.8")");
  for (const Axis axis : axes<2>) {
    const Interval range = canvas.world[other(axis)];
    for (const Tick& tick : ticks[axis])
      svg.polyline(
          std::array{canvas(oriented(axis, tick.value, range.lo)), canvas(oriented(axis, tick.value, range.hi))});
  }
  svg.end_group();
  svg.begin_group(R"(stroke="black" fill="none")");
  svg.rectangle(canvas.page);
  svg.end_group();
  for (const Tick& tick : ticks.x) svg.label({canvas({tick.value, 0}).x, canvas.page.y.hi + 24}, tick.label);
  for (const Tick& tick : ticks.y) svg.label({canvas.page.x.lo - 8, canvas({0, tick.value}).y + 5}, tick.label, "end");
}

/// A range that is only rounding shows as a flat line.
Interval with_margin(Interval range, double share) {
  const double size = std::max(-range.lo, range.hi);
  const double margin = range.length() > 1e-9 * size ? share * range.length() : size > 0 ? size / 10 : 1;
  return {range.lo - margin, range.hi + margin};
}

std::size_t legend_columns(const Chart& chart) {
  constexpr std::size_t letters_in_half_the_width = 22;
  const auto is_long = [](const Chart::Series& series) { return series.name.size() > letters_in_half_the_width; };
  return std::ranges::any_of(chart.series, is_long) ? 1 : 2;
}

}  // namespace

void write_chart(const std::filesystem::path& path, const Chart& chart) {
  std::vector<std::vector<Point>> lines;
  Box world = empty_box;
  for (const Chart::Series& series : chart.series) {
    lines.emplace_back();
    for (const Point point : series.points) {
      const Point shown = chart.is_logarithmic ? Point{std::log10(point.x), std::log10(point.y)} : point;
      if (!std::isfinite(shown.x + shown.y)) continue;
      lines.back().push_back(shown);
      world = hull(world, box_at(lines.back().back()));
    }
  }
  for (const Axis axis : axes<2>) {
    world[axis] = world[axis].length() < 0 ? Interval{0, 1}
                  : chart.is_logarithmic   ? Interval{std::floor(world[axis].lo), std::floor(world[axis].hi) + 1}
                                           : with_margin(world[axis], axis == Axis::x ? 0 : 0.05);
  }
  const double left = chart.is_logarithmic ? 88 : std::max(88.0, 48 + label_width(ticks_in(world.y, 7)));
  const Canvas canvas{world, {{left, 648}, {50, 450}}};
  const std::size_t columns = legend_columns(chart);
  const double legend_rows = std::ceil(static_cast<double>(lines.size()) / static_cast<double>(columns));
  Svg svg(680, 522 + 24 * legend_rows);
  svg.label({canvas.page.x.middle(), 30}, chart.title, "middle", R"(font-size="19")");
  svg.label({canvas.page.x.middle(), canvas.page.y.hi + 52}, chart.labels.x);
  svg.label({-canvas.page.y.middle(), 26}, chart.labels.y, "middle", "transform=\"rotate(-90)\"");
  chart.is_logarithmic ? draw_grid(svg, canvas) : draw_linear_grid(svg, canvas);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    for (Point& point : lines[i]) point = canvas(point);
    draw_series(svg, i, lines[i], {lines[i].data(), chart.is_logarithmic ? lines[i].size() : 0});
    const std::size_t row = i / columns;
    const Point key{i % columns == 0 ? 116.0 : 400.0, 528 + 24 * static_cast<double>(row)};
    draw_series(svg, i, std::array{Point{key.x - 26, key.y}, Point{key.x + 26, key.y}},
                {&key, chart.is_logarithmic ? 1U : 0U});
    svg.label({key.x + 34, key.y + 5}, chart.series[i].name, "start");
  }
  svg.write(path);
}

}  // namespace weft
