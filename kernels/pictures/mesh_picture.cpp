#include <cmath>
#include <tuple>

#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/independence.hpp>

#include "engine/mesh/line_edit.hpp"
#include "engine/queries.hpp"
#include "kernels/pictures/canvas.hpp"
#include "kernels/pictures/ticks.hpp"

namespace weft {

using namespace detail;

namespace {

constexpr double long_side = 720;
constexpr std::size_t most_shapes = 40'000;
constexpr std::string_view outer_style = R"(fill="#e66101" opacity="0.45")";
constexpr std::string_view inner_style = R"(fill="#2166ac" opacity="0.7")";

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
  tracer.draw(svg, canvas, outer_style);
  for (const Box& box : thinned(std::move(inner), space.domain())) tracer.add(box);
  tracer.draw(svg, canvas, inner_style);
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
  const double width = std::clamp(40 / std::sqrt(static_cast<double>(view.space.element_count())), 0.4, 0.9);
  simple.draw(
      svg, canvas,
      join(R"(fill="none" stroke="black" stroke-width=")", Rounded{width}, view.field ? R"(" opacity="0.6")" : "\""));
  heavy.add(domain);
  heavy.draw(svg, canvas,
             R"(fill="none" stroke="black" stroke-width="1.6" stroke-linecap="square" stroke-linejoin="round")");
}

/// They stand a little apart, since the domain need not be a rectangle.
void draw_axes(Svg& svg, const Canvas& canvas, const PerAxis<std::vector<Tick>>& ticks) {
  const Box& page = canvas.page;
  const Point origin{page.x.lo - 8, page.y.hi + 8};
  const auto line = [&](Point from, Point to) { svg.polyline(std::array{from, to}); };
  const auto place = [&](Axis axis, const Tick& tick) { return canvas({tick.value, tick.value})[axis]; };
  svg.begin_group(axis_style);
  line({page.x.lo, origin.y}, {page.x.hi, origin.y});
  line({origin.x, page.y.lo}, {origin.x, page.y.hi});
  for (const Tick& tick : ticks.x) line({place(Axis::x, tick), origin.y}, {place(Axis::x, tick), origin.y + 5});
  for (const Tick& tick : ticks.y) line({origin.x - 5, place(Axis::y, tick)}, {origin.x, place(Axis::y, tick)});
  svg.end_group();
  for (const Tick& tick : ticks.x) svg.label({place(Axis::x, tick), origin.y + 23}, tick.label);
  for (const Tick& tick : ticks.y) svg.label({origin.x - 9, place(Axis::y, tick) + 5.5}, tick.label, "end");
}

void draw_highlight_legend(Svg& svg, const Box& page, Highlight highlight) {
  double top = page.y.hi + 48;
  const auto entry = [&](std::initializer_list<std::string_view> layers, std::string_view text) {
    for (const std::string_view style : layers) {
      svg.begin_group(style);
      svg.swatch({{page.x.lo, page.x.lo + 18}, {top, top + 18}});
      svg.end_group();
    }
    svg.label({page.x.lo + 28, top + 15}, text, "start");
    svg.grow_to({page.x.lo + 28 + 9.0 * static_cast<double>(text.size()), (top += 26) + 6});
  };
  if (highlight == Highlight::overloaded) entry({outer_style}, "overloaded elements");
  if (highlight != Highlight::nested) return;
  entry({outer_style, inner_style}, "supports of nested functions");
  entry({outer_style}, "supports of the functions that they are nested in");
}

}  // namespace

void detail::draw_title(Svg& svg, const Box& page, const std::string& title) {
  if (title.empty()) return;
  const double half_width = 6.0 * static_cast<double>(title.size()) + 6;
  const double middle = std::max(page.x.middle(), half_width);
  svg.label({middle, 30}, title, "middle", R"(font-size="19")");
  svg.grow_to({middle + half_width, 0});
}

void write_svg(const std::filesystem::path& path, const std::vector<View>& views, const SvgOptions& options) {
  require_valid_views(views);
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
  PerAxis<std::vector<Tick>> ticks{ticks_in(world.x, 8), ticks_in(world.y, std::max(2, static_cast<int>(size.y / 90)))};
  ticks.x = ticks_in(world.x, std::clamp(static_cast<int>(size.x / (label_width(ticks.x) + 30)), 1, 8));
  const double left = std::max(label_width(ticks.y) + 26, label_width(ticks.x) / 2 + 6);
  const double top = options.title.empty() ? 20 : 50;
  const Canvas canvas{world, {{left, left + size.x}, {top, top + size.y}}};

  Svg svg(canvas.page.x.hi + std::max(20.0, label_width(ticks.x) / 2 + 6), canvas.page.y.hi + 44);
  draw_title(svg, canvas.page, options.title);
  if (has_field) draw_fields(svg, canvas, views);
  for (const View& view : views) {
    draw_highlight(svg, canvas, view, options.highlight);
    draw_mesh(svg, canvas, view, options.meshlines);
  }
  draw_axes(svg, canvas, ticks);
  draw_highlight_legend(svg, canvas.page, options.highlight);
  svg.write(path);
}

}  // namespace weft
