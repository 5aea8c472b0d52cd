#include "kernels/evaluation/mapping.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

/// Returns whether it is a surface whose z varies.
template <int D>
bool check_components(const BasicSpline<D>& geometry, Embedding embedding) {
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
  const auto varies = [&](std::size_t c) {
    return ranges[c].length() > 1e-9 * (ranges[0].length() + ranges[1].length());
  };
  for (std::size_t c = D == 2 && embedding == Embedding::flat ? 2 : 3; c < ranges.size(); ++c) {
    if (!varies(c)) continue;
    fail<InputError>("the geometry is not ", c == 2 ? "planar" : "in three dimensions", ": its component ", c + 1,
                     " varies over ", ranges[c], " (if the last component is a NURBS weight, read the file as rational",
                     c == 2 ? "; weft::multipatch takes surfaces in space)" : ")");
  }
  return D == 2 && ranges.size() > 2 && varies(2);
}

template <int D>
struct JacobianSample {
  double determinant = 0;
  PointIn<D> parameter;
  volume::Point position;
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

/// A surface in space has no sign of its own. So sample i of a grid counts as negative if its normal has turned over
/// since one of the two samples before it, and by as much as the shorter of the two normals.
template <int D>
double signed_area(const Jet<D>& jet, std::size_t i, std::size_t row, std::vector<volume::Point>& normals) {
  normals[i] = normal_of(Tangents<3>{jet.tangents.x, jet.tangents.y, {}}, Axis::z);
  for (const std::size_t before : {i % row > 0 ? i - 1 : i, i >= row ? i - row : i}) {
    if (inner(normals[i], normals[before]) < -0.99 * norm(normals[i]) * norm(normals[before]))
      return -std::min(norm(normals[i]), norm(normals[before]));
  }
  return norm(normals[i]);
}

template <int D>
Extent<D> measure_extent(const Mapping<D>& mapping) {
  const BoxIn<D> domain = mapping.spline.space().domain();
  const std::vector<Jet<D>> jets = jets_at(&mapping, points_of_grid(domain, on_each_axis<D>(std::size_t{9})), 1);
  Extent<D> extent{{}, {}, 0, on_each_axis<3>(empty_interval)};
  for (const Jet<D>& jet : jets) {
    extent.bounds = hull(extent.bounds, box_at<3>(jet.position));
    for (const Axis axis : axes<D>) {
      const double length = norm(jet.tangents[axis]) * domain[axis].length();
      extent.mean[axis] += length / static_cast<double>(jets.size());
      extent.longest[axis] = std::max(extent.longest[axis], length);
    }
  }
  extent.width = largest_of(lengths_of(extent.bounds));
  return extent;
}

template <int D>
JacobianRange<D> sample_jacobian(const Mapping<D>& mapping) {
  const SpaceData<D>& space = data_of(mapping.spline.space());
  const std::size_t dimension = mapping.spline.dimension();
  const auto on_elements = [&](std::size_t begin, std::size_t end) {
    PointEvaluator<D> evaluator(mapping.spline, mapping.polynomials, 1);
    std::vector<double> values(lanes * (D + 1) * dimension);
    std::vector<volume::Point> normals;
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
      normals.resize(total);
      for (std::size_t first = 0; first < total; first += lanes) {
        std::array<PointIn<D>, lanes> points;
        for (std::size_t i = 0; i < lanes; ++i) points[i] = grid_point(box, counts, std::min(first + i, total - 1));
        evaluator.evaluate(points, values.data());
        for (std::size_t i = 0; i < std::min(lanes, total - first); ++i) {
          const double* const own = &values[i * (D + 1) * dimension];
          const Jet<D> jet = jet_from<D>(own, dimension);
          const JacobianSample<D> sample{mapping.is_spatial ? signed_area(jet, first + i, counts.x, normals)
                                                            : determinant_of(tangents_from<D>(own, dimension)),
                                         points[i], jet.position};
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
Mapping<D>::Mapping(BasicSpline<D> geometry, Embedding embedding) : spline(std::move(geometry)) {
  require_open(data_of(spline.space()), "a geometry");
  is_spatial = check_components(spline, embedding);
  polynomials = polynomial_table(spline);
  const JacobianRange<D> range = sample_jacobian(*this);
  const JacobianSample<D>& right = range.integral >= 0 ? range.highest : range.lowest;
  const JacobianSample<D>& wrong = range.integral >= 0 ? range.lowest : range.highest;
  if (right.determinant == 0)
    fail<InputError>("the geometry has no ", D == 2 ? "area" : "volume", ": its Jacobian is zero");
  // Control points given to 6 decimals can tip a singular point just past zero.
  if (std::abs(wrong.determinant) > 1e-5 * std::abs(right.determinant)) {
    fail<InputError>(
        "the geometry folds over: its Jacobian changes sign near the parameter ", rounded_text(wrong.parameter),
        ", which maps to ",
        D == 3 || is_spatial ? rounded_text(wrong.position) : rounded_text(Point{wrong.position.x, wrong.position.y}));
  }
  extent = measure_extent(*this);
  measure_smoothness(*this);
}

template <int D>
bool is_spatial(const Mappings<D>& mappings) {
  return D == 2 && std::any_of(mappings.begin(), mappings.end(), [&](const auto& mapping) {
           return mapping &&
                  (mapping->is_spatial || std::abs(mapping->extent.bounds.z.lo - mappings[0]->extent.bounds.z.lo) >
                                              1e-9 * mapping->extent.width);
         });
}

template <int D>
std::vector<Jet<D>> jets_at(const Mapping<D>* mapping, const std::vector<PointIn<D>>& parameters, int order) {
  std::vector<Jet<D>> jets(parameters.size());
  if (mapping == nullptr) {
    for (std::size_t i = 0; i < jets.size(); ++i) {
      for (const Axis axis : axes<D>) {
        jets[i].position[axis] = parameters[i][axis];
        jets[i].tangents[axis][axis] = 1;
      }
    }
    return jets;
  }
  const std::size_t dimension = mapping->spline.dimension();
  const std::size_t stride = derivatives_up_to<D>(order) * dimension;
  parallel_ranges(jets.size(), light_grain / 4, [&](std::size_t begin, std::size_t end) {
    PointEvaluator<D> evaluator(mapping->spline, mapping->polynomials, order);
    std::vector<double> values(lanes * stride);
    for (std::size_t first = begin; first < end; first += lanes) {
      const std::size_t count = std::min(lanes, end - first);
      evaluator.evaluate({&parameters[first], count}, values.data());
      for (std::size_t i = 0; i < count; ++i) jets[first + i] = jet_from<D>(&values[i * stride], dimension, order);
    }
  });
  return jets;
}

template <int D>
void require_same_domain(const BasicSpline<D>& geometry, const BoxIn<D>& domain) {
  if (geometry.space().domain() != domain)
    fail<InputError>("the geometry's parameter domain ", geometry.space().domain(), " is not the space's, ", domain);
}

template <int D>
std::shared_ptr<const Mapping<D>> mapping_of(const std::optional<BasicSpline<D>>& geometry, const SpaceData<D>& space) {
  if (!geometry) return nullptr;
  require_open(data_of(geometry->space()), "a geometry");
  require_same_domain(*geometry, space.domain);
  return std::make_shared<const Mapping<D>>(*geometry);
}

template struct Mapping<2>;
template struct Mapping<3>;
WEFT_IN_BOTH_DIMENSIONS(is_spatial);
WEFT_IN_BOTH_DIMENSIONS(jets_at);
WEFT_IN_BOTH_DIMENSIONS(require_same_domain);
WEFT_IN_BOTH_DIMENSIONS(mapping_of);

}  // namespace weft::detail
