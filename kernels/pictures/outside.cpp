// The outside of a volume, by the painter's method. The elements' faces on the boundary are cut into small
// quadrilaterals, and those that face the viewer are drawn from the back to the front, each with its contours and with
// its edges that are meshlines.
#include <weft/detail/vectors.hpp>
#include <weft/evaluation.hpp>

#include "engine/queries.hpp"
#include "kernels/pictures/bands.hpp"

namespace weft {

using namespace detail;

namespace {

// The picture's right, its top, and the direction to the viewer.
constexpr volume::Point rightward{0.8192, 0.5736, 0};
constexpr volume::Point upward{-0.2693, 0.3846, 0.8829};
constexpr volume::Point towards{0.5064, -0.7233, 0.4695};

struct Facet {
  Samples corners;
  double depth;
  /// The cosine of its angle with the viewer.
  double light;
  /// For its edges at the lower and upper end of each direction: 0, 1 for a meshline, and 2 for a patch's rim.
  std::array<int, 4> lines;
};

/// Large meshes get a plain grid.
std::vector<volume::Box> faces_on(const SpaceData<3>& space, Side side, bool shows_elements) {
  if (!shows_elements) return {edge_of(side, space.domain)};
  std::vector<volume::Box> faces;
  for (const Id id : elements_on(space, side)) faces.push_back(edge_of(side, space.element(id)));
  return faces;
}

void add_facets(const volume::View& view, Side side, bool shows_elements, double across, std::vector<Facet>& facets) {
  const SpaceData<3>& space = data_of(view.space);
  const Axis normal = axis_of(side);
  const std::array along{next_axis<3>(normal), previous_axis<3>(normal)};
  std::vector<volume::Point> points;  // four corners and the middle
  std::vector<std::array<int, 4>> lines;
  for (const volume::Box& face : faces_on(space, side, shows_elements)) {
    const auto parts = per_axis<3>([&](Axis axis) {
      return std::max<std::size_t>(1, std::lround(across * face[axis].length() / space.domain[axis].length()));
    });
    for (std::size_t i = 0; i < product_of(parts); ++i) {
      const volume::Box box = part_of(face, parts, i);
      lines.emplace_back();
      for (int k = 0; k < 4; ++k) {
        const Side edge = side_of(along[k / 2], k % 2 == 1);
        lines.back()[k] = position_of(edge, box) == position_of(edge, space.domain) ? 2
                          : position_of(edge, box) == position_of(edge, face)       ? 1
                                                                                    : 0;
        points.push_back(centre(edge_of(side_of(along[0], k % 2 == 1), edge_of(side_of(along[1], k / 2 == 1), box))));
      }
      points.push_back(centre(box));
    }
  }
  const volume::Spline map =
      view.geometry.value_or(volume::Spline::identity(volume::Space::uniform({1, 1, 1}, {1, 1, 1}, space.domain)));
  const std::vector<double> jets = evaluate(map, points, 1);
  const std::vector<double> values = view.field ? evaluate(*view.field, points) : std::vector(points.size(), 0.0);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const auto jet = [&](std::size_t k) { return &jets[(5 * i + k) * 4 * map.dimension()]; };
    const double light = inner(outward_normal(tangents_from<3>(jet(4), map.dimension()), side), towards);
    if (light < -0.1) continue;
    Facet& facet = facets.emplace_back(Facet{{2, {}, {}}, inner(point_from<3>(jet(4)), towards), light, lines[i]});
    for (std::size_t k = 0; k < 4; ++k) {
      facet.corners.positions.push_back(
          {inner(point_from<3>(jet(k)), rightward), inner(point_from<3>(jet(k)), upward)});
      facet.corners.values.push_back(values[(5 * i + k) * (values.size() / points.size())]);
    }
  }
}

void draw_facet(Svg& svg, const Facet& facet, const Bands* bands, bool with_meshlines) {
  const std::vector<Point>& at = facet.corners.positions;
  if (bands != nullptr) {
    Polygons polygons(bands->count);
    add_polygons(facet.corners, *bands, polygons);
    draw_polygons(svg, *bands, polygons);
  } else {
    const long grey = std::lround(185 + 65 * facet.light);
    svg.begin_group(filled_style(join("rgb(", grey, ',', grey, ',', grey, ')')));
    svg.polyline(std::array{at[0], at[1], at[3], at[2]}, true);
    svg.end_group();
  }
  for (int kind = with_meshlines ? 1 : 2; kind <= 2; ++kind) {
    if (std::ranges::count(facet.lines, kind) == 0) continue;
    svg.begin_group(kind == 1 ? R"(stroke="#333" stroke-width="0.6" stroke-linecap="round")"
                              : R"(stroke="black" stroke-width="1.4" stroke-linecap="round")");
    for (std::size_t k = 0; k < 4; ++k) {
      if (facet.lines[k] == kind)
        svg.polyline(k < 2 ? std::array{at[k], at[k + 2]} : std::array{at[2 * k - 4], at[2 * k - 3]});
    }
    svg.end_group();
  }
}

void draw_triad(Svg& svg, Point origin) {
  for (const Axis axis : axes<3>) {
    const auto tip = [&](double length) {
      return Point{origin.x + length * rightward[axis], origin.y - length * upward[axis]};
    };
    svg.begin_group(axis_style);
    svg.polyline(std::array{origin, tip(36)});
    svg.end_group();
    svg.label({tip(50).x, tip(50).y + 5}, join(axis));
  }
}

}  // namespace

void volume::write_outside_svg(const std::filesystem::path& path, const std::vector<View>& views,
                               const std::vector<std::pair<std::size_t, Side>>& sides, const SvgOptions& options) {
  require_valid_views(views);
  constexpr std::size_t most_faces = 30'000;
  std::size_t faces = 0;
  for (const auto& [patch, side] : sides) {
    if (patch >= views.size()) fail<InputError>("there is no view ", patch, ": there are ", views.size());
    faces += elements_on(data_of(views[patch].space), side).size();
  }
  std::vector<Facet> facets;
  for (const auto& [patch, side] : sides)
    add_facets(views[patch], side, faces <= most_faces, std::sqrt(12'000.0 / static_cast<double>(sides.size())),
               facets);
  std::ranges::stable_sort(facets, {}, &Facet::depth);
  weft::Box world = empty_box;
  std::vector<Samples> all(1);
  for (const Facet& facet : facets) {
    for (const weft::Point point : facet.corners.positions) world = hull(world, box_at(point));
    all[0].values.insert(all[0].values.end(), facet.corners.values.begin(), facet.corners.values.end());
  }
  if (facets.empty() || !std::isfinite(area(world))) throw InputError("none of these sides can be seen");
  const double scale = 720 / largest_of(lengths_of(world));
  const double top = options.title.empty() ? 20 : 50;
  const Canvas canvas{world, {{80, 80 + scale * world.x.length()}, {top, top + scale * world.y.length()}}};
  Svg svg(canvas.page.x.hi + 20, std::max(canvas.page.y.hi, 80.0) + 40);
  draw_title(svg, canvas.page, options.title);
  const Bands bands(all);
  for (Facet& facet : facets) {
    for (weft::Point& point : facet.corners.positions) point = canvas(point);
    draw_facet(svg, facet, views[0].field ? &bands : nullptr, options.meshlines);
  }
  if (views[0].field) draw_legend(svg, canvas.page, bands);
  draw_triad(svg, {20, std::max(canvas.page.y.hi, 80.0) + 10});
  svg.write(path);
}

}  // namespace weft
