#include "kernels/multilevel/inverse_rows.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "kernels/operators/separable_form.hpp"

namespace weft::detail {
namespace {

/// Of unit mass, and orthogonal to all functions but the last. The shift keeps out what single precision cannot hold.
Eigen::VectorXd last_orthonormal(Eigen::MatrixXd mass) {
  mass.diagonal() *= 1 + 1e-7;
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(mass);
  return factor.matrixU().solve(Eigen::VectorXd::Unit(mass.rows(), mass.rows() - 1));
}

/// The distinct univariate factors of some functions along one axis, with their mass and stiffness matrices.
class AxisFactors {
 public:
  explicit AxisFactors(const KnotPattern& pattern) : pattern_(pattern) {}

  /// `slot` is 0 or less.
  int number_of(int slot, std::uint32_t wide) {
    const std::size_t number = std::ranges::find(factors_, std::pair(slot, wide)) - factors_.begin();
    if (number == factors_.size()) factors_.emplace_back(slot, wide);
    return static_cast<int>(number);
  }

  std::array<Eigen::MatrixXd, 2> matrices() const {
    const auto count = static_cast<int>(factors_.size());
    std::vector<std::pair<int, Shares>> sums;
    for (const auto& [slot, wide] : factors_) {
      const int first = slot - lead_of(pattern_.degree, wide);
      sums.emplace_back(first,
                        wide == 0 ? Shares{1} : in_finer_splines(pattern_.degree, pattern_.knots_of(first), wide));
    }
    std::array<Eigen::MatrixXd, 2> both{Eigen::MatrixXd::Zero(count, count), Eigen::MatrixXd::Zero(count, count)};
    for (int k = 0; k < count * count; ++k) {
      const auto [a, b] = std::pair(k / count, k % count);
      for (int i = 0; i <= bit_count(factors_[a].second); ++i) {
        for (int j = 0; j <= bit_count(factors_[b].second); ++j) {
          for (const int order : {0, 1})
            both[order](a, b) +=
                sums[a].second[i] * sums[b].second[j] * pattern_.entry(order, sums[a].first + i, sums[b].first + j);
        }
      }
    }
    return both;
  }

 private:
  const KnotPattern& pattern_;
  std::vector<std::pair<int, std::uint32_t>> factors_;
};

template <int D>
typename InverseRows<D>::EdgeRow make_edge_row(const PerAxis<const KnotPattern*, D>& patterns, Axis along,
                                               std::span<const PlaceState> states) {
  const auto counts = per_axis<D>([&](Axis axis) { return patterns[axis]->degree + 1; });
  auto factors = per_axis<D>([&](Axis axis) { return AxisFactors(*patterns[axis]); });
  std::vector<PerAxis<int, D>> members;
  std::vector<int> places;
  for (int i = 0; i < product_of(counts); ++i) {
    if (states[i] == empty_place) continue;
    members.push_back(per_axis<D>([&](Axis axis) {
      return factors[axis].number_of(place_in(counts, i)[axis] + 1 - counts[axis],
                                     axis == along ? states[i] - plain_place : 0);
    }));
    places.push_back(i / counts.x * padded_width(counts.x - 1) + i % counts.x);
  }
  const auto matrices = per_axis<D>([&](Axis axis) { return factors[axis].matrices(); });
  const auto entry = [&](int i, int j, std::optional<Axis> stiff) {
    return product_over<D>(
        [&](Axis axis) { return matrices[axis][axis == stiff ? 1 : 0](members[i][axis], members[j][axis]); });
  };
  const auto size = static_cast<int>(members.size());
  Eigen::MatrixXd mass = Eigen::MatrixXd::Zero(size, size);
  for (int j = 0; j < size; ++j) {
    for (int i = j; i < size; ++i) mass(i, j) = entry(i, j, {});
  }
  const Eigen::VectorXd weights = last_orthonormal(std::move(mass));
  typename InverseRows<D>::EdgeRow row{std::vector<float>(states.size() / counts.x * padded_width(counts.x - 1)), {}};
  for (int j = 0; j < size; ++j) {
    row.weights[places[j]] = static_cast<float>(weights[j]);
    for (int i = j; i < size; ++i) {
      for (const Axis axis : axes<D>)
        row.stiffness[axis] += (i == j ? 1 : 2) * weights[i] * weights[j] * entry(i, j, axis);
    }
  }
  return row;
}

}  // namespace

KnotPattern::KnotPattern(int of_degree, std::span<const float> spans) : degree(of_degree), knots{0} {
  for (const float span : spans) knots.push_back(knots.back() + span);
  for (const int order : {0, 1})
    bands[order] = band_rows({order, order}, degree, knots, {knots.front(), knots.back()}, 1);
  for (int before = 0; before <= degree && entry(0, -before, -before) > 0; ++before) {
    const auto matrix = [&](int order) {
      return Eigen::MatrixXd(Eigen::MatrixXd::NullaryExpr(before + 1, before + 1, [&](Eigen::Index i, Eigen::Index j) {
        return entry(order, static_cast<int>(i) - before, static_cast<int>(j) - before);
      }));
    };
    const Eigen::VectorXd weights = last_orthonormal(matrix(0));
    Row& row = rows.emplace_back(Row{{}, weights.dot(matrix(1).lazyProduct(weights))});
    std::copy(weights.begin(), weights.end(), row.weights.begin() + degree - before);
  }
}

template <int D>
std::vector<const KnotPattern*> InverseRows<D>::patterns_of(const LevelKnots& level, Index first, int count) {
  const int width = 6 * level.degree + 2;
  const std::vector<double> knots = level.run(first - 3 * level.degree, count + width);
  std::vector<const KnotPattern*> found(count);
  std::vector<float> spans(width);
  std::vector<float> last;
  for (int i = 0; i < count && first + i < level.function_count(); ++i) {
    double longest = 0;
    for (int k = i; k < i + width; ++k) longest = std::max(longest, knots[k + 1] - knots[k]);
    for (int k = 0; k < width; ++k) {
      // To 8 bits, and not so small that the sum loses it.
      const double ratio = (knots[i + k + 1] - knots[i + k]) / longest;
      const auto bits = std::bit_cast<std::uint32_t>(static_cast<float>(ratio > 0 ? std::max(ratio, 1e-9) : 0));
      spans[k] = std::bit_cast<float>((bits + 0x8000U) & 0xFFFF0000U);
    }
    if (spans == last) {
      found[i] = found[i - 1];
      continue;
    }
    const std::lock_guard lock(mutex_);
    found[i] = &patterns_.try_emplace(last = spans, level.degree, spans).first->second;
  }
  return found;
}

template <int D>
const typename InverseRows<D>::EdgeRow& InverseRows<D>::edge_row(const PerAxis<const KnotPattern*, D>& patterns,
                                                                 Axis along, std::span<const PlaceState> states,
                                                                 std::string& key) {
  key.assign(reinterpret_cast<const char*>(&patterns), sizeof patterns);
  key.append(reinterpret_cast<const char*>(states.data()), states.size_bytes());
  key += static_cast<char>(along);
  const auto found = edge_rows_.find(key);
  return (found != edge_rows_.end() ? found : edge_rows_.emplace(key, make_edge_row<D>(patterns, along, states)).first)
      ->second;
}

template class InverseRows<2>;
template class InverseRows<3>;

}  // namespace weft::detail
