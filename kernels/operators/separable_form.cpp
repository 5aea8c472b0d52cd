#include "kernels/operators/separable_form.hpp"

#include <cmath>

#include "kernels/evaluation/rule.hpp"

namespace weft::detail {
namespace {

double profile_at(const std::vector<double>& profile, double share) {
  if (profile.empty()) return 1;
  const auto last = static_cast<double>(profile.size() - 1);
  const double at = std::clamp(share * (last + 1) - 0.5, 0.0, last);
  const auto below = static_cast<std::size_t>(at);
  return std::lerp(profile[below], profile[std::min(below + 1, profile.size() - 1)], at - std::floor(at));
}

/// The value and the slope of a B-spline, inside one of its spans.
std::array<double, 2> jet_of(std::span<const double> knots, double at) {
  const auto degree = static_cast<int>(knots.size()) - 2;
  Shares values{};
  for (int j = 0; j <= degree; ++j) values[j] = knots[j] <= at && at < knots[j + 1] ? 1 : 0;
  double slope = 0;
  for (int k = 1; k <= degree; ++k) {
    for (int j = 0; j + k <= degree + 1; ++j) values[j] = values[j] != 0 ? values[j] / (knots[j + k] - knots[j]) : 0;
    slope = k * (values[0] - values[1]);
    for (int j = 0; j + k <= degree; ++j)
      values[j] = (at - knots[j]) * values[j] + (knots[j + k + 1] - at) * values[j + 1];
  }
  return {values[0], slope};
}

}  // namespace

void pair_integrals(std::span<const BandKind> kinds, std::array<std::span<const double>, 2> knots, Interval range,
                    double* out) {
  const std::size_t size = knots[0].size();
  const Interval shared{std::max(knots[0][0], knots[1][0]), std::min(knots[0].back(), knots[1].back())};
  std::fill_n(out, kinds.size(), 0.0);
  if (!(shared.lo < shared.hi)) return;
  // From a near origin, so that the nodes of a tiny cell keep their digits.
  std::array<Shares, 2> own;
  for (std::size_t k = 0; k < 2 * size; ++k) own[k / size][k % size] = knots[k / size][k % size] - shared.lo;
  std::array<double, 2 * std::tuple_size_v<Shares>> breaks;
  std::merge(own[0].begin(), own[0].begin() + size, own[1].begin(), own[1].begin() + size, breaks.begin());
  const Rule& rule = rule_of(Nodes::gauss, static_cast<int>(size), 1);
  for (std::size_t span = 0; span + 1 < 2 * size; ++span) {
    const Interval cell{breaks[span], breaks[span + 1]};
    for (std::size_t node = 0; node < size && 0 <= cell.lo && cell.lo < cell.hi && cell.lo < shared.length(); ++node) {
      const double at = interpolate(cell, rule.nodes[node]);
      const std::array test = jet_of({own[0].data(), size}, at);
      const std::array trial = jet_of({own[1].data(), size}, at);
      for (std::size_t k = 0; k < kinds.size(); ++k)
        out[k] += cell.length() * rule.weights[node] * test[kinds[k].test] * trial[kinds[k].trial] *
                  profile_at(kinds[k].profile, (at + shared.lo - range.lo) / range.length());
    }
  }
  for (std::size_t k = 0; k < kinds.size(); ++k) {
    if (!kinds[k].end) continue;
    const bool is_at_upper = kinds[k].end.value();
    const auto reaches = [&](std::span<const double> each) {
      return is_at_upper ? each[1] == range.hi : each[size - 2] == range.lo;
    };
    out[k] = reaches(knots[0]) && reaches(knots[1]) ? profile_at(kinds[k].profile, is_at_upper ? 1 : 0) : 0;
  }
}

std::vector<double> band_rows(const BandKind& kind, int degree, std::span<const double> knots, Interval range,
                              double unit) {
  const int rows = static_cast<int>(knots.size()) - 3 * degree - 1;
  const int width = 2 * degree + 1;
  const Rule& rule = kind.end ? rule_of(*kind.end ? Nodes::upper_end : Nodes::lower_end, 1, degree)
                              : rule_of(Nodes::gauss, degree + (kind.profile.empty() ? 1 : 2), degree);
  std::vector<double> band(static_cast<std::size_t>(rows) * width);
  for (int last = 0; last < rows + degree; ++last) {
    const Interval cell{knots[degree + last], knots[degree + last + 1]};
    if (cell.lo == cell.hi || (kind.end && (*kind.end ? cell.hi != range.hi : cell.lo != range.lo))) continue;
    std::array<double, (most_block_degree + 1) * (most_block_degree + 2)> pieces;
    bernstein_matrix(degree, &knots[degree + last], cell, pieces.data());
    const double scale = std::pow(cell.length() / unit, kind.order());
    for (std::size_t node = 0; node < rule.size(); ++node) {
      const auto values_of = [&](int derivative) {
        Shares values{};
        for (int m = 0; m <= degree; ++m) {
          for (int k = 0; k <= degree; ++k)
            values[k] += rule.bernstein[derivative][node * (degree + 1) + m] * pieces[m * (degree + 2) + k];
        }
        return values;
      };
      const Shares test = values_of(kind.test);
      const Shares trial = values_of(kind.trial);
      const double weight = scale * (kind.end ? 1 : rule.weights[node]) *
                            profile_at(kind.profile, (interpolate(cell, rule.nodes[node]) - range.lo) / range.length());
      for (int i = std::max(0, degree - last); i <= std::min(degree, rows - 1 + degree - last); ++i) {
        for (int j = 0; j <= degree; ++j)
          band[(last - degree + i) * width + degree + j - i] += weight * (test[i] * trial[j]);
      }
    }
  }
  return band;
}

}  // namespace weft::detail
