
#include <algorithm>
#include <cmath>
#include <numbers>

#include <weft/pictures.hpp>

#include "kernels/pictures/canvas.hpp"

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
      if (!(point.x > 0 && point.y > 0)) continue;
      lines.back().push_back({std::log10(point.x), std::log10(point.y)});
      world = hull(world, box_at(lines.back().back()));
    }
  }
  for (const Axis axis : axes<2>) {
    world[axis] = world[axis].length() >= 0 ? Interval{std::floor(world[axis].lo), std::floor(world[axis].hi) + 1}
                                            : Interval{0, 1};
  }
  const Canvas canvas{world, {{88, 648}, {50, 450}}};
  const std::size_t columns = legend_columns(chart);
  const double legend_rows = std::ceil(static_cast<double>(lines.size()) / static_cast<double>(columns));
  Svg svg(680, 522 + 24 * legend_rows);
  svg.label({canvas.page.x.middle(), 30}, chart.title, "middle", R"(font-size="19")");
  svg.label({canvas.page.x.middle(), canvas.page.y.hi + 52}, chart.labels.x);
  svg.label({-canvas.page.y.middle(), 26}, chart.labels.y, "middle", "transform=\"rotate(-90)\"");
  draw_grid(svg, canvas);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    for (Point& point : lines[i]) point = canvas(point);
    draw_series(svg, i, lines[i], lines[i]);
    const std::size_t row = i / columns;
    const Point key{i % columns == 0 ? 116.0 : 400.0, 528 + 24 * static_cast<double>(row)};
    draw_series(svg, i, std::array{Point{key.x - 26, key.y}, Point{key.x + 26, key.y}}, {&key, 1});
    svg.label({key.x + 34, key.y + 5}, chart.series[i].name, "start");
  }
  svg.write(path);
}

}  // namespace weft
