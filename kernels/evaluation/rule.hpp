#pragma once

#include <cstdint>
#include <vector>

#include "engine/space_data.hpp"

namespace weft::detail {

/// Nodes on [0, 1], with the Bernstein polynomials of one degree tabulated there.
struct Rule {
  std::vector<double> nodes;
  std::vector<double> weights;
  /// [derivative][node][polynomial], for the derivatives 0 to degree.
  std::vector<std::vector<double>> bernstein;
  /// [derivative][polynomial][node]: the same again, for integrating against them.
  std::vector<std::vector<double>> transposed;
  /// [node][node]: from values to the slopes of their interpolant. Gauss rules only.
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
  uniform_inside,  // the same, with the ends just inside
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

/// Chooses the number of points on each element.
template <int D>
class Quadrature {
 public:
  /// `requested` points, or if that is 0, degree + `extra` and more on large elements. `share` is as in Mapping.
  Quadrature(const SpaceData<D>& space, int requested, int extra, double share = 1);

  /// With enough points for the product of two polynomials of that degree.
  Quadrature exact_for(DegreeIn<D> degree) const {
    Quadrature finer = *this;
    for (const Axis axis : axes<D>) finer.least_[axis] = std::max(least_[axis], degree[axis] + 1);
    return finer;
  }

  PerAxis<int, D> least() const { return least_; }
  PerAxis<int, D> operator()(const BoxIn<D>& element) const {
    return per_axis<D>([&](Axis axis) {
      return std::max(least_[axis],
                      std::min(most_nodes<D>, static_cast<int>(density_[axis] * element[axis].length()) + margin_));
    });
  }

 private:
  PerAxis<int, D> least_;
  PointIn<D> density_;
  int margin_;  // a few points integrate far worse than their share of many
};

}  // namespace weft::detail
