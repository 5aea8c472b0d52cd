#include <weft/approximation.hpp>

#include "engine/base/stopwatch.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/adaptivity/loop.hpp"
#include "kernels/adaptivity/sharing.hpp"
#include "kernels/approximation/peak_search.hpp"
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

Axis longer_axis(const Box& box) { return box.x.length() > box.y.length() ? Axis::x : Axis::y; }

/// Scratch for one task.
class SampleKernel {
 public:
  SampleKernel(const Spline& spline, const Field& function, SampledErrors& errors)
      : spline_(spline), function_(function), errors_(errors), basis_(data_of(spline.space())), frame_(nullptr) {}

  void operator()(std::span<const Cell> cells, PerAxis<int> points) {
    const TensorRule rule = tensor_rule(Nodes::uniform, points, spline_.space().degree());
    basis_.load(cells);
    frame_.place(basis_.cells(), rule);
    frame_.sample(function_, "the function", wanted_);
    basis_.polynomial(Access::coefficients(spline_), 0, polynomial_);
    basis_.sample(polynomial_, rule, {0, 0}, values_);
    std::array<double, lanes> largest{};
    for (std::size_t i = 0; i < values_.size(); ++i)
      largest[i % lanes] = std::max(largest[i % lanes], std::abs(wanted_[i] - values_[i]));
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const Box& box = cells[lane].box;
      const Axis along = longer_axis(box);
      errors_.squared[cells[lane].element] = largest[lane] * largest[lane];
      errors_.is_too_long[cells[lane].element] = box[along].length() > 2.2 * box[other(along)].length() &&
                                                 misfit(lane, points, along) >= 4 * misfit(lane, points, other(along));
    }
  }

 private:
  /// How far the function is from a polynomial along an axis: its largest difference of the order degree + 1.
  double misfit(std::size_t lane, PerAxis<int> points, Axis axis) const {
    const int order = spline_.space().degree()[axis] + 1;
    const int step = (points[axis] - 1) / order;
    const PerAxis<int> strides{1, points.x};
    double largest = 0;
    for (int line = 0; line < points[other(axis)]; ++line) {
      for (int first = 0; first + order * step < points[axis]; ++first) {
        double sum = 0;
        double binomial = 1;
        for (int k = 0; k <= order; binomial *= -1.0 * (order - k) / (k + 1), ++k)
          sum += binomial * wanted_.at(line * strides[other(axis)] + (first + k * step) * strides[axis], lane);
        largest = std::max(largest, std::abs(sum));
      }
    }
    return largest * std::pow((points[axis] - 1.0) / (order * step), order);
  }

  const Spline& spline_;
  const Field& function_;
  SampledErrors& errors_;
  BasisBatch basis_;
  Frame frame_;
  Packs polynomial_;
  Packs values_;
  Packs wanted_;
};

/// With a resolution, it searches for the peaks of the error.
void estimate_turn(Turn& turn, const Field& function, std::optional<std::size_t> resolution) {
  const Spline& spline = turn.step.solution.spline;
  const SpaceData& space = data_of(spline.space());
  const Adjacency table = element_table(space);
  SampledErrors errors{Buffer<double>(space.elements.size()), Buffer<bool>(space.elements.size())};
  for_all_batches(space, table, Quadrature(space, 0, 5), [&] { return SampleKernel(spline, function, errors); });
  if (resolution) {
    const Buffer<Interval> ranges = difference_ranges(spline, function, table, *resolution);
    parallel_each(ranges.size(), light_grain, [&](std::size_t i) {
      errors.squared[i] = std::max(errors.squared[i], std::pow(peak_safety * std::max(-ranges[i].lo, ranges[i].hi), 2));
    });
  }
  turn.step.estimate = {std::sqrt(*std::max_element(errors.squared.begin(), errors.squared.end())),
                        share_among_functions(space, table, errors.squared)};
  turn.length_errors.clear();
  for (const Id id :
       parallel_select<Id>(errors.squared.size(), light_grain, [&](Id i) { return errors.is_too_long[i]; }))
    turn.length_errors.push_back({id, longer_axis(space.elements.box(id)), errors.squared[id]});
}

}  // namespace

Estimate estimate_sampled(const Spline& spline, const Field& function) {
  require_scalar(spline);
  Turn turn{{{spline}, {}}};
  estimate_turn(turn, function, std::nullopt);
  return std::move(turn.step.estimate);
}

Adapted adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options) {
  const auto compute = [&](const Spline& previous) {
    Stopwatch watch;
    Turn turn{{{quasi_interpolate(previous.space(), function)}, {}}};
    turn.step.solution.seconds.approximate = watch.lap();
    estimate_turn(turn, function, std::nullopt);
    turn.step.solution.seconds.estimate = watch.lap();
    return turn;
  };
  return run_loop(start, {compute, [&](Turn& turn) { estimate_turn(turn, function, options.resolution); }}, options);
}

}  // namespace weft
