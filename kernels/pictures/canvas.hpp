#pragma once

#include <weft/detail/boxes.hpp>
#include <weft/pictures.hpp>

#include "kernels/pictures/svg.hpp"

namespace weft::detail {

inline constexpr std::string_view axis_style = R"(fill="none" stroke="#222" stroke-width="1")";

/// Throws InputError unless there are views, and each one's field and geometry fit its space.
template <int D>
void require_valid_views(const std::vector<BasicView<D>>& views);

/// The first two physical coordinates of parameter points.
std::vector<Point> physical(const View& view, std::vector<Point> parameters);

/// Where physical coordinates go on the page.
struct Canvas {
  Box world;
  Box page;

  Point operator()(Point point) const {
    return {page.x.lo + page.x.length() * (point.x - world.x.lo) / world.x.length(),
            page.y.hi - page.y.length() * (point.y - world.y.lo) / world.y.length()};
  }
  std::vector<Point> operator()(const View& view, std::vector<Point> parameters) const {
    std::vector<Point> points = physical(view, std::move(parameters));
    for (Point& point : points) point = (*this)(point);
    return points;
  }
};

void draw_title(Svg& svg, const Box& page, const std::string& title);

/// Filled contours of the views' fields, and their legend to the right of the page box.
void draw_fields(Svg& svg, const Canvas& canvas, const std::vector<View>& views);

}  // namespace weft::detail
