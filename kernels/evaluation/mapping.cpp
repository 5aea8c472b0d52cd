#include "kernels/evaluation/mapping.hpp"

#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/poisson.hpp>

#include "engine/base/message.hpp"
#include "engine/base/vectors.hpp"
#include "engine/mesh/tensor.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft {
namespace detail {
namespace {

template <int D>
void require_flat(const BasicSpline<D>& geometry) {
  if (geometry.dimension() < D) {
    fail<InputError>("a geometry needs ", D == 2 ? "two" : "three", " components, and this spline has ",
                     geometry.dimension() == 1 ? "one" : "two");
  }
  const Column& coefficients = Access::coefficients(geometry);
  std::vector<Interval> ranges(geometry.dimension(), empty_interval);
  for (Id id = 0; id < geometry.space().function_count(); ++id) {
    for (std::size_t c = 0; c < ranges.size(); ++c) {
      const double value = coefficients[id][c] / (geometry.is_rational() ? coefficients[id].back() : 1);
      ranges[c] = hull(ranges[c], {value, value});
    }
  }
  for (std::size_t c = D; c < ranges.size(); ++c) {
    if (ranges[c].length() > 1e-9 * (ranges[0].length() + ranges[1].length())) {
      fail<InputError>("the geometry is not ", D == 2 ? "planar" : "in three dimensions", ": its component ", c + 1,
                       " varies over ", ranges[c],
                       " (if the last component is a NURBS weight, read the file as rational)");
    }
  }
}

template <int D>
struct JacobianSample {
  double determinant = 0;
  PointIn<D> parameter;
  PointIn<D> position;
};

template <int D>
struct JacobianRange {
  JacobianSample<D> lowest;
  JacobianSample<D> highest;
  double integral = 0;

  static JacobianRange combined(const JacobianRange& a, const JacobianRange& b) {
    return {(b.lowest.determinant < a.lowest.determinant ? b : a).lowest,
            (b.highest.determinant > a.highest.determinant ? b : a).highest, a.integral + b.integral};
  }
};

template <int D>
JacobianRange<D> sample_jacobian(const Mapping<D>& mapping) {
  const SpaceData<D>& space = data_of(mapping.spline.space());
  const std::size_t dimension = mapping.spline.dimension();
  const auto on_elements = [&](std::size_t begin, std::size_t end) {
    PointEvaluator<D> evaluator(mapping.spline, mapping.polynomials, 1);
    std::vector<double> values(lanes * (D + 1) * dimension);
    JacobianRange<D> range;
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      BoxIn<D> box = space.element(element);
      PerAxis<std::size_t, D> counts;
      for (const Axis axis : axes<D>) {
        const auto by_size = static_cast<int>((D == 2 ? 64 : 24) * box[axis].length() / space.domain[axis].length());
        counts[axis] = std::max(3 * space.degree[axis], by_size) + 1;
        box[axis].hi = std::nextafter(box[axis].hi, box[axis].lo);
      }
      const std::size_t total = product_of(counts);
      for (std::size_t first = 0; first < total; first += lanes) {
        std::array<PointIn<D>, lanes> points;
        for (std::size_t i = 0; i < lanes; ++i) points[i] = grid_point(box, counts, std::min(first + i, total - 1));
        evaluator.evaluate(points, values.data());
        for (std::size_t i = 0; i < lanes; ++i) {
          const double* const own = &values[i * (D + 1) * dimension];
          const JacobianSample<D> sample{determinant_of(tangents_from<D>(own, dimension)), points[i],
                                         point_from<D>(own)};
          range = JacobianRange<D>::combined(
              range, {sample, sample, sample.determinant * area(box) / static_cast<double>(total)});
        }
      }
    }
    return range;
  };
  return parallel_reduce(space.element_count(), 16, JacobianRange<D>{}, on_elements, JacobianRange<D>::combined);
}

}  // namespace

template <int D>
Mapping<D>::Mapping(BasicSpline<D> geometry, const BoxIn<D>& domain) : spline(std::move(geometry)) {
  require_open(data_of(spline.space()), "a geometry");
  if (spline.space().domain() != domain) {
    fail<InputError>("the geometry's parameter domain ", spline.space().domain(), " is not the space's, ", domain);
  }
  require_flat(spline);
  polynomials = polynomial_table(spline);
  const JacobianRange<D> range = sample_jacobian(*this);
  const JacobianSample<D>& right = range.integral >= 0 ? range.highest : range.lowest;
  const JacobianSample<D>& wrong = range.integral >= 0 ? range.lowest : range.highest;
  if (right.determinant == 0)
    fail<InputError>("the geometry has no ", D == 2 ? "area" : "volume", ": its Jacobian is zero");
  // Control points given to 6 decimals can tip a singular point just past zero.
  if (std::abs(wrong.determinant) > 1e-5 * std::abs(right.determinant)) {
    fail<InputError>("the geometry folds over: its Jacobian changes sign near the parameter ",
                     rounded_text(wrong.parameter), ", which maps to ", rounded_text(wrong.position));
  }
}

template <int D>
Extent<D> extent_of(const Mapping<D>* mapping, const BoxIn<D>& domain) {
  const PointIn<D> lengths = lengths_of(domain);
  if (mapping == nullptr) return {lengths, lengths, largest_of(lengths)};
  const std::size_t dimension = mapping->spline.dimension();
  const std::vector<PointIn<D>> points = points_of_grid(domain, on_each_axis<D>(std::size_t{9}));
  const std::vector<double> values = evaluate(mapping->spline, points, 1);
  Extent<D> extent{};
  BoxIn<D> bounds = on_each_axis<D>(empty_interval);
  for (std::size_t i = 0; i < values.size(); i += (D + 1) * dimension) {
    bounds = hull(bounds, box_at(point_from<D>(&values[i])));
    for (const Axis axis : axes<D>) {
      const double length = norm(tangents_from<D>(&values[i], dimension)[axis]) * lengths[axis];
      extent.mean[axis] += length / static_cast<double>(points.size());
      extent.longest[axis] = std::max(extent.longest[axis], length);
    }
  }
  extent.width = largest_of(lengths_of(bounds));
  return extent;
}

template <int D>
std::vector<PointIn<D>> positions_of(const Mapping<D>* mapping, std::vector<PointIn<D>> parameters) {
  if (mapping == nullptr) return parameters;
  const std::vector<double> values = evaluate(mapping->spline, parameters);
  for (std::size_t i = 0; i < parameters.size(); ++i)
    parameters[i] = point_from<D>(&values[i * mapping->spline.dimension()]);
  return parameters;
}

template <int D>
std::unique_ptr<const Mapping<D>> mapping_of(const std::optional<BasicSpline<D>>& geometry, const SpaceData<D>& space) {
  return geometry ? std::make_unique<const Mapping<D>>(*geometry, space.domain) : nullptr;
}

template struct Mapping<2>;
template struct Mapping<3>;
WEFT_IN_BOTH_DIMENSIONS(extent_of);
WEFT_IN_BOTH_DIMENSIONS(positions_of);
WEFT_IN_BOTH_DIMENSIONS(mapping_of);

}  // namespace detail

using namespace detail;

namespace {

template <int D>
BasicSpace<D> space_on_breaks_of(const BasicSpline<D>& geometry, DegreeIn<D> degree, PerAxis<std::size_t, D> cells) {
  require_valid(degree);
  if (smallest_of(cells) == 0) throw InputError("each knot span needs at least one cell");
  PerAxis<std::vector<BasicMeshline<D>>, D> lines;
  for (const BasicMeshline<D>& line : geometry.space().meshlines()) {
    std::vector<BasicMeshline<D>>& known = lines[line.axis];
    if (known.empty() || known.back().at != line.at) known.push_back(line);
    known.back().multiplicity = std::max(known.back().multiplicity, line.multiplicity);
  }
  const auto spans = [&](Axis axis) {
    return static_cast<double>(lines[axis].size() - 1) * static_cast<double>(cells[axis]);
  };
  require_room(product_over<D>(spans));
  require_room(largest_of(per_axis<D>(spans)), bytes_for_knot);
  PerAxis<std::vector<double>, D> breaks;
  for (const Axis axis : axes<D>) {
    breaks[axis] = {lines[axis][0].at};
    for (std::size_t i = 1; i < lines[axis].size(); ++i) {
      append_equal_cells({lines[axis][i - 1].at, lines[axis][i].at}, cells[axis], breaks[axis]);
      const int smoothness = geometry.space().degree()[axis] - lines[axis][i].multiplicity;
      breaks[axis].insert(breaks[axis].end(), std::max(0, degree[axis] - smoothness - 1), lines[axis][i].at);
    }
  }
  return open_tensor_space(degree, breaks);
}

}  // namespace

Space solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t, 2> cells) {
  return space_on_breaks_of(geometry, degree, cells);
}

volume::Space volume::solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t, 3> cells) {
  return space_on_breaks_of(geometry, degree, cells);
}

}  // namespace weft
