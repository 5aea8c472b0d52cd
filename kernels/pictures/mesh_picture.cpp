#include <cmath>
#include <tuple>

#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/independence.hpp>

#include "engine/mesh/line_edit.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/pictures/canvas.hpp"

namespace weft {

using namespace detail;

namespace {

constexpr double long_side = 720;
constexpr std::size_t most_shapes = 40'000;

/// Rounds to a grid of `cells` across the domain, and keeps at least one cell of length.
Interval on_grid(Interval range, Interval domain, double cells) {
  const auto index = [&](double value) { return std::round(cells * (value - domain.lo) / domain.length()); };
  const double lo = range.length() > 0 ? std::min(index(range.lo), cells - 1) : index(range.lo);
  const double hi = range.length() > 0 ? std::max(index(range.hi), lo + 1) : lo;
  return {interpolate(domain, lo / cells), interpolate(domain, hi / cells)};
}

/// If there are too many lines or boxes, they move to ever coarser grids, where they merge.
Buffer<Meshline> thinned(Buffer<Meshline> lines, const Box& domain) {
  for (double cells = 4096; lines.size() > most_shapes; cells /= 2) {
    for (Meshline& line : lines) {
      line = {line.axis, on_grid({line.at, line.at}, domain[line.axis], cells).lo,
              on_grid(line.along, domain[other(line.axis)], cells), 1};
    }
    coalesce(lines);
  }
  return lines;
}

std::vector<Box> thinned(std::vector<Box> boxes, const Box& domain) {
  const auto key = [](const Box& box) { return std::tuple(box.x.lo, box.y.lo, box.x.hi, box.y.hi); };
  for (double cells = 4096;; cells /= 2) {
    std::sort(boxes.begin(), boxes.end(), [&](const Box& a, const Box& b) { return key(a) < key(b); });
    boxes.erase(std::unique(boxes.begin(), boxes.end()), boxes.end());
    if (boxes.size() <= most_shapes / 2) return boxes;
    for (Box& box : boxes) box = {on_grid(box.x, domain.x, cells), on_grid(box.y, domain.y, cells)};
  }
}

/// Draws paths of the parameter domain, which a geometry bends.
class Tracer {
 public:
  explicit Tracer(const View& view) : view_(view) {}

  void add(std::initializer_list<Point> corners) {
    const Box domain = view_.space.domain();
    points_.push_back(*corners.begin());
    for (const Point* to = corners.begin() + 1; to != corners.end(); ++to) {
      const Point from = to[-1];
      const double share = std::abs(to->x - from.x) / domain.x.length() + std::abs(to->y - from.y) / domain.y.length();
      const int steps = view_.geometry ? static_cast<int>(std::ceil(96 * share)) : 1;
      for (int i = 1; i <= steps; ++i) {
        points_.push_back({std::lerp(from.x, to->x, 1.0 * i / steps), std::lerp(from.y, to->y, 1.0 * i / steps)});
      }
    }
    ends_.push_back(points_.size());
  }
  void add(const Box& box) {
    add({{box.x.lo, box.y.lo}, {box.x.hi, box.y.lo}, {box.x.hi, box.y.hi}, {box.x.lo, box.y.hi}, {box.x.lo, box.y.lo}});
  }

  void draw(Svg& svg, const Canvas& canvas, std::string_view style) {
    if (ends_.empty()) return;
    const std::vector<Point> placed = canvas(view_, std::exchange(points_, {}));
    svg.begin_group(style);
    std::size_t first = 0;
    for (const std::size_t end : std::exchange(ends_, {})) {
      svg.polyline({&placed[first], end - first});
      first = end;
    }
    svg.end_group();
  }

 private:
  const View& view_;
  std::vector<Point> points_;
  std::vector<std::size_t> ends_;
};

void draw_highlight(Svg& svg, const Canvas& canvas, const View& view, Highlight highlight) {
  const Space& space = view.space;
  std::vector<Box> outer;
  std::vector<Box> inner;
  if (highlight == Highlight::overloaded) {
    for (const Id element : overloaded_elements(space)) outer.push_back(space.element(element));
  } else if (highlight == Highlight::nested) {
    for (const NestedPair pair : nested_pairs(space)) {
      outer.push_back(space.support(pair.outer));
      inner.push_back(space.support(pair.inner));
    }
  }
  Tracer tracer(view);
  for (const Box& box : thinned(std::move(outer), space.domain())) tracer.add(box);
  tracer.draw(svg, canvas, R"(fill="#e66101" opacity="0.45")");
  for (const Box& box : thinned(std::move(inner), space.domain())) tracer.add(box);
  tracer.draw(svg, canvas, R"(fill="#2166ac" opacity="0.7")");
}

void draw_mesh(Svg& svg, const Canvas& canvas, const View& view, bool with_lines) {
  const Box domain = view.space.domain();
  Tracer simple(view);
  Tracer heavy(view);
  if (with_lines) {
    for (const Meshline& line : thinned(Buffer<Meshline>(view.space.meshlines()), domain)) {
      if (!strictly_inside(line.at, domain[line.axis])) continue;
      (line.multiplicity > 1 ? heavy : simple)
          .add({oriented(line.axis, line.at, line.along.lo), oriented(line.axis, line.at, line.along.hi)});
    }
  }
  const double width = std::clamp(40 / std::sqrt(static_cast<double>(view.space.element_count())), 0.3, 0.9);
  simple.draw(
      svg, canvas,
      join(R"(fill="none" stroke="black" stroke-width=")", Rounded{width}, view.field ? R"(" opacity="0.45")" : "\""));
  heavy.add(domain);
  heavy.draw(svg, canvas,
             R"(fill="none" stroke="black" stroke-width="1.6" stroke-linecap="square" stroke-linejoin="round")");
}

void draw_axes(Svg& svg, const Canvas& canvas) {
  const auto text = [&](Axis axis, double value) {
    const double scale = canvas.world[axis].length();
    const int digits = 4 + static_cast<int>(std::log10(std::max(1.0, std::abs(value) / scale)));
    return join(Rounded{std::abs(value) < 1e-9 * scale ? 0 : value, std::max(digits, std::abs(value) >= 1e4 ? 7 : 0)});
  };
  const Box& page = canvas.page;
  svg.label({page.x.lo, page.y.hi + 22}, text(Axis::x, canvas.world.x.lo));
  svg.label({page.x.hi, page.y.hi + 22}, text(Axis::x, canvas.world.x.hi));
  svg.label({page.x.lo - 8, page.y.hi + 3}, text(Axis::y, canvas.world.y.lo), "end");
  svg.label({page.x.lo - 8, page.y.lo + 8}, text(Axis::y, canvas.world.y.hi), "end");
}

}  // namespace

void write_svg(const std::filesystem::path& path, const std::vector<View>& views, const SvgOptions& options) {
  require_valid(views);
  Box world = empty_box;
  for (const View& view : views) {
    for (const Point point : physical(view, grid_points(view.space.domain(), {97, 97})))
      world = hull(world, box_at(point));
  }
  if (!(area(world) > 0 && std::isfinite(area(world))))
    fail<InputError>("cannot draw the region ", world, ", which has no finite area");
  // True to scale, unless that would leave only a sliver.
  const double aspect = std::clamp(world.y.length() / world.x.length(), 0.125, 8.0);
  const Point size{long_side * std::min(1.0, 1 / aspect), long_side * std::min(1.0, aspect)};
  const bool has_field =
      std::any_of(views.begin(), views.end(), [](const View& view) { return view.field.has_value(); });
  const double left = std::max(-world.y.lo, world.y.hi) >= 1000 ? 96 : 76;
  const double top = options.title.empty() ? 20 : 50;
  const Canvas canvas{world, {{left, left + size.x}, {top, top + size.y}}};

  Svg svg(canvas.page.x.hi + (has_field ? 140 : 44), top + std::max(size.y, has_field ? 240.0 : 0.0) + 36);
  if (!options.title.empty()) svg.label({canvas.page.x.middle(), 30}, options.title, "middle", R"(font-size="19")");
  if (has_field) draw_fields(svg, canvas, views);
  for (const View& view : views) {
    draw_highlight(svg, canvas, view, options.highlight);
    draw_mesh(svg, canvas, view, options.meshlines);
  }
  draw_axes(svg, canvas);
  svg.write(path);
}

}  // namespace weft
