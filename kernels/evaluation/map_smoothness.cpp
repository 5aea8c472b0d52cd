// What quadrature needs to know of a map. Its Jacobian and its weight are sampled at nine even points on lines across
// each element, and the eighth difference tells their reach. Where that is short, the line is halved and sampled again.
#include <algorithm>
#include <numeric>

#include <weft/evaluation.hpp>

#include "kernels/evaluation/mapping.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

constexpr int difference_order = 8;

/// `sample(points)` gives the function. The line runs through the middle of the box `line`.
template <int D, class Sample>
double reach_along(const BoxIn<D>& line, Axis axis, const Sample& sample, int halvings) {
  std::vector<PointIn<D>> points(difference_order + 1, centre(line));
  for (int k = 0; k <= difference_order; ++k)
    points[k][axis] = interpolate(line[axis], 1e-4 + (1 - 2e-4) * k / difference_order);
  std::vector<double> values = sample(points);
  const double size = std::abs(values[difference_order / 2]);
  if (std::ranges::max(values) - std::ranges::min(values) < 1e-11 * size) return HUGE_VAL;
  for (int k = 0; k < difference_order; ++k) std::adjacent_difference(values.begin(), values.end(), values.begin());
  const double share = std::abs(values.back()) / size;
  const double spacings = std::isfinite(share) ? reach_from(share, difference_order) : 0;
  if (spacings > 1.5 * difference_order || halvings == 0) return spacings * line[axis].length() / difference_order;
  const auto halves = per_axis<D>([&](Axis each) -> std::size_t { return each == axis ? 2 : 1; });
  return std::min(reach_along(part_of(line, halves, 0), axis, sample, halvings - 1),
                  reach_along(part_of(line, halves, 1), axis, sample, halvings - 1));
}

template <int D, class Sample>
PointIn<D> least_reach(const SpaceData<D>& space, const Sample& sample) {
  // So many elements stand for the rest.
  const Id step = 1 + space.element_count() / 512;
  return per_axis<D>([&](Axis axis) {
    const auto lines = per_axis<D>([&](Axis each) -> std::size_t { return each == axis ? 1 : 3; });
    double reach = HUGE_VAL;
    for (Id element = 0; element < space.element_count(); element += step) {
      for (std::size_t k = 0; k < product_of(lines); ++k)
        reach = std::min(reach, reach_along(part_of(space.element(element), lines, k), axis, sample, 6));
    }
    return reach;
  });
}

/// A Bernstein polynomial has a lower degree if the differences of its coefficients vanish.
template <int D>
int true_degree(const Mapping<D>& mapping, Axis axis) {
  const auto orders = raised(mapping.spline.space().degree(), 1);
  const std::size_t stride = strides_of(orders)[axis];
  const std::size_t terms = product_of(orders);
  int degree = 1;
  for (std::size_t first = 0; first < mapping.polynomials.all().size(); first += terms) {
    const std::span<const double> all = mapping.polynomials.all().subspan(first, terms);
    const double size = std::max(std::ranges::max(all), -std::ranges::min(all));
    for (std::size_t line = 0; line < terms / orders[axis] && degree + 1 < orders[axis]; ++line) {
      std::array<double, limits::degree + 1> values{};
      for (int k = 0; k < orders[axis]; ++k)
        values[k] = all[line / stride * stride * orders[axis] + line % stride + k * stride];
      for (int order = 1; order < orders[axis]; ++order) {
        for (int k = 0; k + order < orders[axis]; ++k) {
          values[k] = values[k + 1] - values[k];
          if (std::abs(values[k]) > 1e-13 * size) degree = std::max(degree, order);
        }
      }
    }
  }
  return degree;
}

/// An affine map has the images of the Greville points for its control points.
template <int D>
bool has_affine_points(const Mapping<D>& mapping) {
  const BasicSpace<D>& space = mapping.spline.space();
  const Column& rows = Access::coefficients(mapping.spline);
  const PointIn<D> middle = centre(space.domain());
  const Jet<D> jet = jets_at(&mapping, {middle}, 1)[0];
  const auto weight = [&](Id id) { return mapping.spline.is_rational() ? rows[id].back() : 1; };
  for (Id id = 0; id < space.function_count(); ++id) {
    const volume::Point own = spatial_point(rows[id].data(), mapping.spline.dimension());
    const PointIn<D> at = space.greville(id);
    const auto fits = [&](Axis k) {
      const double offset = sum_over<D>([&](Axis axis) { return jet.tangents[axis][k] * (at[axis] - middle[axis]); });
      const double size =
          sum_over<D>([&](Axis axis) { return std::abs(jet.tangents[axis][k]) * space.domain()[axis].length(); });
      return std::abs(own[k] / weight(id) - jet.position[k] - offset) <= 2e-15 * (size + std::abs(jet.position[k]));
    };
    if (weight(id) != weight(0) || !on_all_axes<3>(fits)) return false;
  }
  return true;
}

}  // namespace

template <int D>
BasicSpline<D> weight_of(const BasicSpline<D>& spline) {
  Buffer<double> weights(spline.space().function_count());
  for (std::size_t id = 0; id < weights.size(); ++id) weights[id] = Access::coefficients(spline)[id].back();
  return {spline.space(), weights};
}

template <int D>
void measure_smoothness(Mapping<D>& mapping) {
  const SpaceData<D>& space = data_of(mapping.spline.space());
  mapping.degree = per_axis<D>([&](Axis axis) { return true_degree(mapping, axis); });
  mapping.is_affine = has_affine_points(mapping);
  mapping.jacobian_reach = least_reach(space, [&](const std::vector<PointIn<D>>& points) {
    std::vector<double> values;
    for (const Jet<D>& jet : jets_at(&mapping, points, 1))
      values.push_back(1 / determinant_of(completed(jet.tangents)));
    return values;
  });
  mapping.weight_reach = on_each_axis<D>(HUGE_VAL);
  if (!mapping.spline.is_rational()) return;
  mapping.weight_reach =
      least_reach(space, [weight = weight_of(mapping.spline)](const std::vector<PointIn<D>>& points) {
        std::vector<double> values = evaluate(weight, points);
        for (double& value : values) value = 1 / value;
        return values;
      });
  // The Jacobian has the weight's poles too, which its inverse does not show.
  for (const Axis axis : axes<D>)
    mapping.jacobian_reach[axis] = std::min(mapping.jacobian_reach[axis], mapping.weight_reach[axis]);
}

WEFT_IN_BOTH_DIMENSIONS(weight_of);
WEFT_IN_BOTH_DIMENSIONS(measure_smoothness);

}  // namespace weft::detail
