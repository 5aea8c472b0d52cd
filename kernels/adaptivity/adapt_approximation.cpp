#include <weft/approximation.hpp>
#include <weft/detail/stopwatch.hpp>

#include "engine/queries.hpp"
#include "kernels/adaptivity/loop.hpp"
#include "kernels/approximation/peak_search.hpp"
#include "kernels/estimation/sharing.hpp"
#include "kernels/evaluation/frame.hpp"

namespace weft {

using namespace detail;

namespace {

/// The search may climb the second highest of two nearly equal peaks.
constexpr double peak_safety = 1.05;

/// The squared error of each element, and whether that is because the element is too long.
struct SampledErrors {
  Buffer<double> squared;
  Buffer<bool> is_too_long;
};

/// Scratch for one task.
template <int D>
class SampleKernel {
 public:
  SampleKernel(const BasicSpline<D>& spline, const BasicField<D>& function, SampledErrors& errors)
      : spline_(spline), function_(function), errors_(errors), basis_(data_of(spline.space())), frame_(nullptr) {}

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = tensor_rule(Nodes::uniform, points, spline_.space().degree());
    basis_.load(cells);
    frame_.place(basis_.cells(), rule);
    frame_.sample(function_, "the function", wanted_);
    basis_.polynomial(Access::coefficients(spline_), 0, polynomial_);
    basis_.sample(polynomial_, rule, {}, values_);
    std::array<double, lanes> largest{};
    for (std::size_t i = 0; i < values_.size(); ++i)
      largest[i % lanes] = std::max(largest[i % lanes], std::abs(wanted_[i] - values_[i]));
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const BoxIn<D>& box = cells[lane].box;
      const Axis along = largest_axis(lengths_of(box));
      errors_.squared[cells[lane].element] = largest[lane] * largest[lane];
      const auto is_short = [&](Axis axis) { return box[along].length() > most_graded_aspect * box[axis].length(); };
      const auto is_harmless = [&](Axis axis) {
        return !is_short(axis) || misfit(lane, points, along) >= 4 * misfit(lane, points, axis);
      };
      errors_.is_too_long[cells[lane].element] =
          std::any_of(axes<D>.begin(), axes<D>.end(), is_short) && on_all_axes<D>(is_harmless);
    }
  }

 private:
  /// How far the function is from a polynomial along an axis: its largest difference of the order degree + 1.
  double misfit(std::size_t lane, PerAxis<int, D> points, Axis axis) const {
    const int order = spline_.space().degree()[axis] + 1;
    const int step = (points[axis] - 1) / order;
    const int stride = strides_of(points)[axis];
    double largest = 0;
    for (int line = 0; line < product_of(points) / points[axis]; ++line) {
      const int start = line / stride * stride * points[axis] + line % stride;
      for (int first = 0; first + order * step < points[axis]; ++first) {
        double sum = 0;
        double binomial = 1;
        for (int k = 0; k <= order; binomial *= -1.0 * (order - k) / (k + 1), ++k)
          sum += binomial * wanted_.at(start + (first + k * step) * stride, lane);
        largest = std::max(largest, std::abs(sum));
      }
    }
    return largest * std::pow((points[axis] - 1.0) / (order * step), order);
  }

  const BasicSpline<D>& spline_;
  const BasicField<D>& function_;
  SampledErrors& errors_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  Packs polynomial_;
  Packs values_;
  Packs wanted_;
};

/// With a resolution, it searches for the peaks of the error.
template <int D>
void estimate_step(LoopStep<D>& current, const BasicField<D>& function, std::optional<std::size_t> resolution) {
  const BasicSpline<D>& spline = current.step.solution.splines[0];
  const SpaceData<D>& space = data_of(spline.space());
  const Adjacency table = element_table(space, Order::any);
  SampledErrors errors{Buffer<double>(space.element_count()), Buffer<bool>(space.element_count())};
  for_all_batches(space, table, Quadrature<D>(space, 0, 5), [&] { return SampleKernel<D>(spline, function, errors); });
  if (resolution) {
    const Buffer<Interval> ranges = difference_ranges(spline, function, table, *resolution);
    parallel_each(ranges.size(), light_grain, [&](std::size_t i) {
      errors.squared[i] = std::max(errors.squared[i], std::pow(peak_safety * std::max(-ranges[i].lo, ranges[i].hi), 2));
    });
  }
  current.step.estimate = std::sqrt(*std::max_element(errors.squared.begin(), errors.squared.end()));
  current.indicators[0] = share_among_functions(space, errors.squared, table);
  current.length_errors.assign(1, {});
  for (const Id id :
       parallel_select<Id>(errors.squared.size(), light_grain, [&](Id i) { return errors.is_too_long[i]; }))
    current.length_errors[0].push_back({id, largest_axis(lengths_of(space.element(id))), errors.squared[id]});
}

template <int D>
Estimate sampled_estimate(const BasicSpline<D>& spline, const BasicField<D>& function) {
  require_scalar(spline);
  auto current = LoopStep<D>::of({{spline}, {}});
  estimate_step(current, function, std::nullopt);
  return {current.step.estimate, std::move(current.indicators[0])};
}

template <int D>
BasicAdapted<D> approximation_loop(const BasicSpace<D>& start, const BasicField<D>& function,
                                   const BasicAdaptOptions<D>& options) {
  const auto compute = [&](const multipatch::Splines<D>& previous) {
    Stopwatch watch;
    auto current = LoopStep<D>::of({{quasi_interpolate(previous[0].space(), function)}, {}});
    current.step.solution.seconds.approximate = watch.lap();
    estimate_step(current, function, std::nullopt);
    current.step.solution.seconds.estimate = watch.lap();
    return current;
  };
  return run_loop_on(
      start, {compute, [&](LoopStep<D>& current) { estimate_step(current, function, options.resolution); }}, options);
}

}  // namespace

Estimate estimate_sampled(const Spline& spline, const Field& function) { return sampled_estimate(spline, function); }
Adapted adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options) {
  return approximation_loop(start, function, options);
}

Estimate volume::estimate_sampled(const Spline& spline, const Field& function) {
  return sampled_estimate(spline, function);
}
volume::Adapted volume::adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options) {
  return approximation_loop(start, function, options);
}

}  // namespace weft
