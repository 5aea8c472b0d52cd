#include "kernels/evaluation/mapping.hpp"

#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/poisson.hpp>

#include "engine/base/message.hpp"
#include "engine/mesh/tensor.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft {
namespace detail {
namespace {

void require_planar(const Spline& geometry) {
  if (geometry.dimension() < 2) throw InputError("a geometry needs two components, and this spline has one");
  const Column& coefficients = Access::coefficients(geometry);
  std::vector<Interval> ranges(geometry.dimension(), empty_interval);
  for (Id id = 0; id < geometry.space().function_count(); ++id) {
    for (std::size_t c = 0; c < ranges.size(); ++c) {
      const double value = coefficients[id][c] / (geometry.is_rational() ? coefficients[id].back() : 1);
      ranges[c] = hull(ranges[c], {value, value});
    }
  }
  for (std::size_t c = 2; c < ranges.size(); ++c) {
    if (ranges[c].length() > 1e-9 * (ranges[0].length() + ranges[1].length())) {
      fail<InputError>("the geometry is not planar: its component ", c + 1, " varies over ", ranges[c],
                       " (if the last component is a NURBS weight, read the file as rational)");
    }
  }
}

std::string shown(Point point) { return join('(', Rounded{point.x, 6}, ", ", Rounded{point.y, 6}, ')'); }

struct JacobianSample {
  double determinant = 0;
  Point parameter;
  Point position;
};

struct JacobianRange {
  JacobianSample lowest;
  JacobianSample highest;
  double integral = 0;

  static JacobianRange combined(const JacobianRange& a, const JacobianRange& b) {
    return {(b.lowest.determinant < a.lowest.determinant ? b : a).lowest,
            (b.highest.determinant > a.highest.determinant ? b : a).highest, a.integral + b.integral};
  }
};

JacobianRange sample_jacobian(const Mapping& mapping) {
  const SpaceData& space = data_of(mapping.spline.space());
  const std::size_t dimension = mapping.spline.dimension();
  const auto on_elements = [&](std::size_t begin, std::size_t end) {
    PointEvaluator evaluator(mapping.spline, mapping.polynomials, 1);
    std::vector<double> values(lanes * 3 * dimension);
    JacobianRange range;
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      Box box = space.elements.box(element);
      PerAxis<std::size_t> counts;
      for (const Axis axis : axes) {
        const auto by_size = static_cast<int>(64 * box[axis].length() / space.domain[axis].length());
        counts[axis] = std::max(3 * space.degree[axis], by_size) + 1;
        box[axis].hi = std::nextafter(box[axis].hi, box[axis].lo);
      }
      const std::size_t total = counts.x * counts.y;
      for (std::size_t first = 0; first < total; first += lanes) {
        std::array<Point, lanes> points;
        for (std::size_t i = 0; i < lanes; ++i) points[i] = grid_point(box, counts, std::min(first + i, total - 1));
        evaluator.evaluate(points, values.data());
        for (std::size_t i = 0; i < lanes; ++i) {
          const double* const v = &values[i * 3 * dimension];
          const JacobianSample sample{
              v[dimension] * v[2 * dimension + 1] - v[dimension + 1] * v[2 * dimension], points[i], {v[0], v[1]}};
          range = JacobianRange::combined(
              range, {sample, sample, sample.determinant * area(box) / static_cast<double>(total)});
        }
      }
    }
    return range;
  };
  return parallel_reduce(space.elements.size(), 16, JacobianRange{}, on_elements, JacobianRange::combined);
}

}  // namespace

Mapping::Mapping(Spline geometry, const Box& domain) : spline(std::move(geometry)) {
  require_open(data_of(spline.space()), "a geometry");
  if (spline.space().domain() != domain) {
    fail<InputError>("the geometry's parameter domain ", spline.space().domain(), " is not the space's, ", domain);
  }
  require_planar(spline);
  polynomials = polynomial_table(spline);
  const JacobianRange range = sample_jacobian(*this);
  const JacobianSample& right = range.integral >= 0 ? range.highest : range.lowest;
  const JacobianSample& wrong = range.integral >= 0 ? range.lowest : range.highest;
  if (right.determinant == 0) throw InputError("the geometry has no area: its Jacobian is zero");
  // Control points given to 6 decimals can tip a singular point just past zero.
  if (std::abs(wrong.determinant) > 1e-5 * std::abs(right.determinant)) {
    fail<InputError>("the geometry folds over: its Jacobian changes sign near the parameter ", shown(wrong.parameter),
                     ", which maps to ", shown(wrong.position));
  }
}

Extent extent_of(const Mapping* mapping, const Box& domain) {
  const Point lengths{domain.x.length(), domain.y.length()};
  if (mapping == nullptr) return {lengths, lengths, std::max(lengths.x, lengths.y)};
  constexpr std::size_t points = 9;
  const std::size_t dimension = mapping->spline.dimension();
  const std::vector<double> values = evaluate(mapping->spline, grid_points(domain, {points, points}), 1);
  Extent extent{};
  Box bounds = empty_box;
  for (std::size_t i = 0; i < values.size(); i += 3 * dimension) {
    bounds = hull(bounds, box_at({values[i], values[i + 1]}));
    for (const Axis axis : axes) {
      const double* const tangent = &values[i + (axis == Axis::x ? 1 : 2) * dimension];
      const double length = std::hypot(tangent[0], tangent[1]) * lengths[axis];
      extent.mean[axis] += length / (points * points);
      extent.longest[axis] = std::max(extent.longest[axis], length);
    }
  }
  extent.width = std::max(bounds.x.length(), bounds.y.length());
  return extent;
}

std::unique_ptr<const Mapping> mapping_of(const std::optional<Spline>& geometry, const SpaceData& space) {
  return geometry ? std::make_unique<const Mapping>(*geometry, space.domain) : nullptr;
}

}  // namespace detail

using namespace detail;

Space solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t> cells) {
  require_valid(degree);
  if (cells.x == 0 || cells.y == 0) throw InputError("each knot span needs at least one cell");
  PerAxis<std::vector<Meshline>> lines;
  for (const Meshline& line : geometry.space().meshlines()) {
    std::vector<Meshline>& known = lines[line.axis];
    if (known.empty() || known.back().at != line.at) known.push_back(line);
    known.back().multiplicity = std::max(known.back().multiplicity, line.multiplicity);
  }
  const auto spans = [&](Axis axis) {
    return static_cast<double>(lines[axis].size() - 1) * static_cast<double>(cells[axis]);
  };
  require_room_for(spans(Axis::x) * spans(Axis::y), degree);
  PerAxis<std::vector<double>> breaks;
  for (const Axis axis : axes) {
    breaks[axis] = {lines[axis][0].at};
    for (std::size_t i = 1; i < lines[axis].size(); ++i) {
      append_equal_cells({lines[axis][i - 1].at, lines[axis][i].at}, cells[axis], breaks[axis]);
      const int smoothness = geometry.space().degree()[axis] - lines[axis][i].multiplicity;
      breaks[axis].insert(breaks[axis].end(), std::max(0, degree[axis] - smoothness - 1), lines[axis][i].at);
    }
  }
  return Space::from_breaks(degree, breaks.x, breaks.y);
}

}  // namespace weft
