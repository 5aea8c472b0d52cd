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

}  // namespace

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
