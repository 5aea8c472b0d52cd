#pragma once

#include <cstdint>
#include <vector>

#include "engine/space_data.hpp"

namespace weft::detail {

enum class Nodes : std::uint8_t;

/// Nodes on [0, 1], with the Bernstein polynomials of one degree tabulated there.
struct Rule {
  Nodes kind{};
  std::vector<double> nodes;
  std::vector<double> weights;
  /// [derivative][node][polynomial], for the derivatives 0 to degree.
  std::vector<std::vector<double>> bernstein;
  /// [derivative][polynomial][node]: the same again, for integrating against them.
  std::vector<std::vector<double>> transposed;
  /// [node][node]: from values to the slopes of their interpolant. Not for the rules at an end.
  std::vector<double> differentiation;

  std::size_t size() const { return nodes.size(); }
};

template <int D>
using TensorRule = PerAxis<const Rule*, D>;

template <int D>
PerAxis<std::size_t, D> counts_of(TensorRule<D> rule) {
  return per_axis<D>([&](Axis axis) { return rule[axis]->size(); });
}
template <int D>
std::size_t size_of(TensorRule<D> rule) {
  return product_of(counts_of(rule));
}
template <int D>
double weight_at(TensorRule<D> rule, PerAxis<std::size_t, D> place) {
  return product_over<D>([&](Axis axis) { return rule[axis]->weights[place[axis]]; });
}

enum class Nodes : std::uint8_t {
  gauss,
  uniform,         // ends included
  uniform_inside,  // the same, with the ends just inside, and no node at a round number
  lower_end,
  upper_end,
  near_lower_end,  // just inside, where a coefficient that jumps at the end has this element's value
  near_upper_end,
  past_upper_end  // just outside
};

/// The data of a problem are sampled this often across the domain, whatever the mesh.
template <int D>
inline constexpr int samples_across = D == 2 ? 384 : 96;
/// On one element: enough for that on 4 cells in each direction.
template <int D>
inline constexpr int most_nodes = samples_across<D> / 4 + 2;

/// Made once, and safe to ask for from any thread. Rules at an end have one node, whatever the count.
const Rule& rule_of(Nodes kind, int count, int degree);

template <int D>
TensorRule<D> tensor_rule(Nodes kind, std::type_identity_t<PerAxis<int, D>> counts, DegreeIn<D> degree) {
  return per_axis<D>([&](Axis axis) { return &rule_of(kind, counts[axis], degree[axis]); });
}
template <int D>
TensorRule<D> tensor_rule(Nodes kind, int count, DegreeIn<D> degree) {
  return tensor_rule(kind, on_each_axis<D>(count), degree);
}
/// `extra` more than the degree on each axis.
template <int D>
PerAxis<int, D> raised(DegreeIn<D> degree, int extra) {
  return per_axis<D>([&](Axis axis) { return degree[axis] + extra; });
}

/// Gauss points on one side of an element.
template <int D>
TensorRule<D> edge_rule(Side side, PerAxis<int, D> counts, DegreeIn<D> degree, bool just_inside = false) {
  const Nodes upper = just_inside ? Nodes::near_upper_end : Nodes::upper_end;
  const Nodes lower = just_inside ? Nodes::near_lower_end : Nodes::lower_end;
  return per_axis<D>([&](Axis axis) {
    return axis == axis_of(side) ? &rule_of(is_upper(side) ? upper : lower, 1, degree[axis])
                                 : &rule_of(Nodes::gauss, counts[axis], degree[axis]);
  });
}

template <int D>
struct Mapping;

/// How far a function is from a singularity, in sample spacings, if its difference of that order is this share of its
/// size. A pole at a distance d has the derivative order! / d^order. Less than rounding counts as that.
double reach_from(double difference, int order);

/// Chooses the number of points on each element. The error of a Gauss rule falls geometrically, at a rate that is set
/// by the integrand's *reach*: its distance from the nearest singularity in the complex plane.
template <int D>
class Quadrature {
 public:
  /// `requested` points, or if that is 0, degree + `extra` and what the map and the data need. Data without a known
  /// reach are sampled samples_across times. With `is_rational` the map's weight is integrated to rounding.
  Quadrature(const SpaceData<D>& space, int requested, int extra, const Mapping<D>* mapping = nullptr,
             PointIn<D> data_reach = {}, bool is_rational = false);

  /// Afterwards, elements that get equal numbers have equal numbers in both rules.
  void distinguish(const Quadrature& other);

  PerAxis<int, D> least() const { return least_; }
  PerAxis<int, D> operator()(const BoxIn<D>& element) const {
    return per_axis<D>([&](Axis axis) {
      const double length = element[axis].length();
      const auto last =
          std::find_if(steps_[axis].begin(), steps_[axis].end(), [&](double step) { return step > length; });
      return least_[axis] + static_cast<int>(last - steps_[axis].begin());
    });
  }

 private:
  PerAxis<int, D> least_;
  PerAxis<std::vector<double>, D> steps_;  // the lengths from which one more point is needed
};

}  // namespace weft::detail
