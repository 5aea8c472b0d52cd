#include <weft/fitting.hpp>

#include <cmath>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/parallel.hpp"
#include "kernels/fitting/cloud.hpp"

namespace weft {

using namespace detail;

namespace {

void require_spread(const std::vector<DataPoint>& points, const Box& box) {
  // A point far from the first gives the only line that they could all be on.
  const auto offset = [&](const DataPoint& point) {
    return Point{(point.x - points[0].x) / box.x.length(), (point.y - points[0].y) / box.y.length()};
  };
  Point direction;
  bool is_spread = false;
  if (box.x.length() > 0 && box.y.length() > 0) {
    const auto is_far = [&](const DataPoint& point) {
      return std::max(std::abs(offset(point).x), std::abs(offset(point).y)) >= 0.49;
    };
    direction = offset(*std::find_if(points.begin(), points.end(), is_far));
    is_spread = std::any_of(points.begin(), points.end(), [&](const DataPoint& point) {
      return std::abs(offset(point).x * direction.y - offset(point).y * direction.x) > 1e-5;
    });
  }
  if (!is_spread)
    throw InputError("the points are collinear: their x and y lie on one line, which determines no surface");
}

}  // namespace

Box detail::box_around(std::span<const DataPoint> points) {
  if (points.size() > limits::functions) fail<LimitError>("a cloud can have at most ", limits::functions, " points");
  const auto partial = [&](std::size_t begin, std::size_t end) {
    Box box = empty_box;
    for (std::size_t i = begin; i < end; ++i) {
      const auto [x, y, z] = points[i];
      if (!(std::abs(x) <= limits::coordinate && std::abs(y) <= limits::coordinate && std::abs(z) <= 1e100)) {
        fail<InputError>("point ", i, " is not finite, or is too large: (", x, ", ", y, ", ", z, ')');
      }
      box = hull(box, box_at({x, y}));
    }
    return box;
  };
  return parallel_reduce(points.size(), light_grain, empty_box, partial,
                         [](const Box& a, const Box& b) { return hull(a, b); });
}

Box bounding_box(const std::vector<DataPoint>& points) {
  if (points.size() < 3) fail<InputError>("too few points: a surface needs at least 3, and there are ", points.size());
  const Box box = box_around(points);
  require_spread(points, box);
  return box;
}

}  // namespace weft
