#include "kernels/evaluation/rule.hpp"

#include <algorithm>
#include <mutex>
#include <numbers>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "kernels/evaluation/mapping.hpp"
#include "kernels/evaluation/simd.hpp"

namespace weft::detail {
namespace {

constexpr double inset = 1e-7;

/// Newton's method on the Legendre polynomial.
void place_gauss_nodes(int count, Rule& rule) {
  for (int i = 0; i < count; ++i) {
    long double x = -std::cos(std::numbers::pi_v<long double> * (i + 0.75L) / (count + 0.5L));
    long double slope = 0;
    for (int iteration = 0; iteration < 8; ++iteration) {
      long double before = 1;
      long double value = x;
      for (int k = 2; k <= count; ++k) before = std::exchange(value, ((2 * k - 1) * x * value - (k - 1) * before) / k);
      slope = count * (x * value - before) / (x * x - 1);
      x -= value / slope;
    }
    rule.nodes.push_back(static_cast<double>((1 + x) / 2));
    rule.weights.push_back(static_cast<double>(1 / ((1 - x * x) * slope * slope)));
  }
}

/// By the barycentric formula.
std::vector<double> differentiation_matrix(const std::vector<double>& nodes) {
  const std::size_t count = nodes.size();
  std::vector<double> products(count, 1);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < count; ++j) products[i] *= i == j ? 1 : nodes[i] - nodes[j];
  }
  std::vector<double> matrix(count * count);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < count; ++j) {
      if (i == j) continue;
      matrix[i * count + j] = products[i] / products[j] / (nodes[i] - nodes[j]);
      matrix[i * count + i] -= matrix[i * count + j];
    }
  }
  return matrix;
}

Rule make_rule(Nodes kind, int count, int degree) {
  Rule rule;
  rule.kind = kind;
  if (kind == Nodes::gauss) {
    place_gauss_nodes(count, rule);
    rule.differentiation = differentiation_matrix(rule.nodes);
  } else if (kind == Nodes::uniform || kind == Nodes::uniform_inside) {
    const Interval range = kind == Nodes::uniform ? Interval{0, 1} : Interval{inset, 1 - 1.37 * inset};
    for (int i = 0; i < count; ++i) rule.nodes.push_back(interpolate(range, static_cast<double>(i) / (count - 1)));
    rule.weights.assign(count, 1.0 / count);
    rule.differentiation = differentiation_matrix(rule.nodes);
  } else {
    constexpr std::array places{0.0, 1.0, inset, 1 - inset, 1 + inset};
    rule.nodes = {places.at(static_cast<std::size_t>(kind) - static_cast<std::size_t>(Nodes::lower_end))};
    rule.weights = {1};
  }

  const std::size_t order = degree + 1;
  rule.bernstein.resize(order);
  rule.transposed.assign(order, std::vector<double>(order * rule.size()));
  Packs input;
  Packs basis;
  input.resize(2);
  for (std::size_t i = 0; i < rule.size(); ++i) {
    input.at(0, 0) = rule.nodes[i];
    input.at(1, 0) = 1;
    bernstein_basis(degree, degree, input.pack(0), input.pack(1), basis.resize(order * order));
    for (std::size_t k = 0; k < order * order; ++k) rule.bernstein[k / order].push_back(basis.at(k, 0));
    for (std::size_t k = 0; k < order * order; ++k)
      rule.transposed[k / order][k % order * rule.size() + i] = basis.at(k, 0);
  }
  return rule;
}

}  // namespace

const Rule& rule_of(Nodes kind, int count, int degree) {
  struct Entry {
    std::once_flag made;
    std::unique_ptr<const Rule> rule;
  };
  constexpr std::size_t kinds = static_cast<std::size_t>(Nodes::past_upper_end) + 1;
  static_assert(most_nodes<2> >= limits::quadrature);
  static std::array<std::array<std::array<Entry, limits::degree + 1>, most_nodes<2> + 1>, kinds> entries;
  Entry& entry = entries[static_cast<std::size_t>(kind)][count][degree];
  std::call_once(entry.made, [&] { entry.rule = std::make_unique<const Rule>(make_rule(kind, count, degree)); });
  return *entry.rule;
}

double reach_from(double difference, int order) {
  return std::pow(std::tgamma(order + 1) / std::max(difference, 3e-13), 1.0 / order);
}

template <int D>
Quadrature<D>::Quadrature(const SpaceData<D>& space, int requested, int extra, const Mapping<D>* mapping,
                          PointIn<D> data_reach, bool is_rational) {
  if (requested < 0) fail<InputError>("the number of Gauss points is negative: ", requested);
  if (requested > limits::quadrature) {
    fail<LimitError>(requested, " Gauss points per direction were asked for, and the limit is ", limits::quadrature);
  }
  // On a geometry's own few elements, all digits cost little.
  const bool is_tiny = space.element_count() < 8;
  for (const Axis axis : axes<D>) {
    const int degree = space.degree[axis];
    // A linear field's flux through a polynomial map is a polynomial too.
    const int for_map = mapping == nullptr ? 0 : (degree + (D - 1) * mapping->degree[axis] + 1) / 2;
    const int least = least_[axis] =
        requested > 0 ? requested : std::max(degree + extra, std::min(for_map, degree + 6));
    for (int points = least; points < most_nodes<D> && requested == 0; ++points) {
      const auto longest = [&](double reach, int polynomial_degree, double accuracy) {
        const double rate = std::pow(accuracy, -1.0 / (2 * points - polynomial_degree));
        return 4 * reach / (rate + 1 / rate - 2);
      };
      // A little less, so that rounding does not decide the count on equal elements.
      const double sampled =
          (points - 1) * space.domain[axis].length() / (share_of(mapping) * (samples_across<D> + 0.1));
      double step = std::max(sampled, longest(data_reach[axis], 2 * degree, 1e-10));
      // At a singular point of the map, more points gain nothing.
      if (mapping != nullptr && points < least + (D == 2 || is_tiny ? 12 : 4))
        step = std::min(step,
                        std::max(sampled, longest(mapping->jacobian_reach[axis], 2 * degree, is_tiny ? 1e-14 : 1e-10)));
      if (is_rational && points < least + 20)
        step = std::min(step, longest(mapping->weight_reach[axis], degree, 1e-16));
      steps_[axis].push_back(step);
    }
  }
}

template <int D>
void Quadrature<D>::distinguish(const Quadrature& other) {
  for (const Axis axis : axes<D>) {
    std::vector<double> both;
    std::ranges::set_union(steps_[axis], other.steps_[axis], std::back_inserter(both));
    steps_[axis] = std::move(both);
  }
}

template class Quadrature<2>;
template class Quadrature<3>;

}  // namespace weft::detail
