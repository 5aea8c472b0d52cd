#pragma once

#include <cstdint>
#include <vector>

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// Nodes on [0, 1], with the Bernstein polynomials of one degree tabulated there.
struct Rule {
  std::vector<double> nodes;
  std::vector<double> weights;
  /// [derivative][node][polynomial], for the derivatives 0 to degree.
  std::vector<std::vector<double>> bernstein;
  /// [polynomial][node]: the values again, for integrating against them.
  std::vector<double> transposed;
  /// [node][node]: from values to the slopes of their interpolant. Gauss rules only.
  std::vector<double> differentiation;

  std::size_t size() const { return nodes.size(); }
};

using TensorRule = PerAxis<const Rule*>;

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
inline constexpr int samples_across = 384;
/// On one element: enough for that on 4 x 4 cells.
inline constexpr int most_nodes = samples_across / 4 + 2;

/// Made once, and safe to ask for from any thread. Rules at an end have one node, whatever the count.
const Rule& rule_of(Nodes kind, int count, int degree);

inline TensorRule tensor_rule(Nodes kind, PerAxis<int> counts, Degree degree) {
  return {&rule_of(kind, counts.x, degree.x), &rule_of(kind, counts.y, degree.y)};
}

/// Gauss points along one side of an element.
TensorRule edge_rule(Side side, PerAxis<int> counts, Degree degree, bool just_inside = false);

/// Chooses the number of points on each element.
class Quadrature {
 public:
  /// `requested` points, or if that is 0, degree + `extra` and more on large elements.
  Quadrature(const SpaceData& space, int requested, int extra);

  /// With enough points for the product of two polynomials of that degree.
  Quadrature exact_for(Degree degree) const {
    Quadrature raised = *this;
    for (const Axis axis : axes) raised.least_[axis] = std::max(least_[axis], degree[axis] + 1);
    return raised;
  }

  PerAxis<int> least() const { return least_; }
  PerAxis<int> operator()(const Box& element) const {
    const auto count = [&](Axis axis) {
      return std::max(least_[axis],
                      std::min(most_nodes, static_cast<int>(density_[axis] * element[axis].length()) + margin_));
    };
    return {count(Axis::x), count(Axis::y)};
  }

 private:
  PerAxis<int> least_;
  PerAxis<double> density_;
  int margin_;  // a few points integrate far worse than their share of many
};

}  // namespace weft::detail
