// The quasi-interpolant of Patrizi, Manni, Pelosi and Speleers, "Adaptive refinement with locally linearly
// independent LR B-splines: theory and applications".
//
// From degree 3 on it extrapolates from one span, which magnifies data that are not resolved there. A coefficient that
// leaves the range of its samples therefore gets a second opinion.
#include <weft/approximation.hpp>

#include "engine/base/knot_memo.hpp"
#include "engine/base/parallel.hpp"
#include "kernels/approximation/blossom.hpp"
#include "kernels/approximation/shared_samples.hpp"
#include "kernels/approximation/support_rule.hpp"
#include "kernels/evaluation/sampling.hpp"
#include "kernels/independence/nesting.hpp"

namespace weft {

using namespace detail;

namespace {

/// Interpolation at equispaced nodes of the middle knot span, as weights on the values there.
class SpanRule {
 public:
  explicit SpanRule(int degree) : order_(degree + 1) {
    const auto node = [degree](std::size_t i) { return 2.0L * i / degree - 1; };
    for (std::size_t i = 0; i < order_; ++i) {
      std::array<long double, limits::degree + 2> product{1};
      for (std::size_t j = 0; j < order_; ++j) {
        if (j == i) continue;
        for (std::size_t k = order_; k-- > 0;) {
          product[k] = ((k > 0 ? product[k - 1] : 0) - node(j) * product[k]) / (node(i) - node(j));
        }
      }
      for (std::size_t k = 0; k < order_; ++k) lagrange_[i][k] = static_cast<double>(product[k]);
      fractions_[i] = static_cast<double>(i) / degree;
    }
  }

  void apply(std::span<const double> knots, PerOrder& nodes, double* weights) const {
    std::array<std::size_t, limits::degree + 2> starts;
    std::size_t count = 0;
    for (std::size_t i = 0; i < order_; ++i) {
      starts[count] = i;
      count += static_cast<std::size_t>(knots[i] < knots[i + 1]);
    }
    const Interval span{knots[starts[count / 2]], knots[starts[count / 2] + 1]};
    // At high degree, or on a span far shorter than its neighbours, extrapolating from it would leave only rounding
    // errors. The nodes then spread over all the interior knots.
    constexpr double largest_amplification = 1e4;
    if (interpolate_on(span, knots, nodes, weights) > largest_amplification) {
      interpolate_on(hull(span, {knots[1], knots[order_ - 1]}), knots, nodes, weights);
    }
  }

 private:
  /// Returns the sum of the weights' sizes.
  double interpolate_on(Interval range, std::span<const double> knots, PerOrder& nodes, double* weights) const {
    const PerOrder monomials = monomial_coefficients(knots, range.middle(), range.length() / 2);
    double amplification = 0;
    for (std::size_t i = 0; i < order_; ++i) {
      nodes[i] = interpolate(range, fractions_[i]);
      double weight = 0;
      for (std::size_t k = 0; k < order_; ++k) weight += lagrange_[i][k] * monomials[k];
      weights[i] = weight;
      amplification += std::abs(weight);
    }
    return amplification;
  }

  std::size_t order_;
  PerOrder fractions_{};
  std::array<PerOrder, limits::degree + 1> lagrange_{};  // in monomials on [-1, 1]
};

struct AxisRule {
  PerOrder nodes;
  PerOrder weights;
};

bool strays_from(double coefficient, std::span<const double> samples) {
  const auto [lowest, highest] = std::minmax_element(samples.begin(), samples.end());
  const double margin = (*highest - *lowest) / 8 + 1e-9 * std::abs(coefficient);
  return coefficient < *lowest - margin || coefficient > *highest + margin;
}

/// The samples of one function, x fastest, times the weights of each axis in turn.
template <int D>
double weighted_sum(const double* values, const double* weights, PerAxis<std::size_t, D> orders) {
  double total = 0;
  for (std::size_t k = 0; k < (D == 2 ? 1 : orders[axes<D>.back()]); ++k) {
    double plane = 0;
    for (std::size_t j = 0; j < orders.y; ++j) {
      double row = 0;
      for (std::size_t i = 0; i < orders.x; ++i) row += weights[i] * *values++;
      plane += weights[orders.x + j] * row;
    }
    total += (D == 2 ? 1 : weights[orders.x + orders.y + k]) * plane;
  }
  return total;
}

template <int D>
BasicSpline<D> interpolate_on_spans(const BasicSpace<D>& target, const BasicField<D>& function) {
  const SpaceData<D>& space = data_of(target);
  require_n2s(space, "quasi-interpolation");
  Buffer<double> coefficients(target.function_count());
  const auto rules = per_axis<D>([&](Axis axis) { return SpanRule(space.degree[axis]); });
  const auto orders = per_axis<D>([&](Axis axis) { return static_cast<std::size_t>(space.degree[axis] + 1); });
  const std::size_t each = space.local_dimension();
  const bool extrapolates = largest_of(space.degree) > 2;
  const SupportRule<D> second_opinion(space.degree);
  constexpr std::size_t grain = D == 2 ? 128 : 64;
  const BoxRows<D>& functions = space.functions();
  parallel_runs(chunk_count(coefficients.size(), grain), [&](std::size_t first, std::size_t last) {
    SharedSamples<D> samples(orders);
    Buffer<double> weights(grain * sum_of(orders));
    PerAxis<KnotMemo<AxisRule>, D> known;
    for (std::size_t begin = first * grain; begin < std::min(coefficients.size(), last * grain); begin += grain) {
      const std::size_t count = std::min(grain, coefficients.size() - begin);
      double* weight = weights.data();
      samples.clear();
      for (std::size_t f = 0; f < count; ++f) {
        for (const Axis axis : axes<D>) {
          const std::span<const double> knots = functions.coordinates[axis][begin + f];
          const AxisRule& rule =
              known[axis](knots, [&](AxisRule& made) { rules[axis].apply(knots, made.nodes, made.weights.data()); });
          copy_row(rule.weights.data(), orders[axis], std::exchange(weight, weight + orders[axis]));
          samples.add_nodes(axis, rule.nodes.data());
        }
      }
      const std::span<const double> values = samples.sample(function, "the function");
      for (std::size_t f = 0; f < count; ++f) {
        const double sum = weighted_sum(&values[f * each], &weights[f * sum_of(orders)], orders);
        const bool is_doubtful = extrapolates && strays_from(sum, {&values[f * each], each});
        coefficients[begin + f] =
            is_doubtful ? second_opinion.checked(sum, functions.knots(static_cast<Id>(begin + f)), function) : sum;
      }
    }
  });
  return spline_from_unscaled(target, coefficients);
}

}  // namespace

Spline quasi_interpolate(const Space& space, const Field& function, const LocalRule& rule) {
  if (!rule) return interpolate_on_spans(space, function);
  const SpaceData<2>& data = data_of(space);
  require_n2s(data, "quasi-interpolation");
  Buffer<double> coefficients(space.function_count());
  parallel_each(coefficients.size(), heavy_grain, [&](std::size_t id) {
    coefficients[id] = rule(data.functions().coordinates.x[id], data.functions().coordinates.y[id], function);
  });
  return spline_from_unscaled(space, coefficients);
}

volume::Spline volume::quasi_interpolate(const Space& space, const Field& function) {
  return interpolate_on_spans(space, function);
}

}  // namespace weft
