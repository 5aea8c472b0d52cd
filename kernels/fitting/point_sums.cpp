#include "kernels/fitting/point_sums.hpp"

#include <numeric>

namespace weft::detail {

void PointSums::compute(std::span<const Sample> samples) {
  constexpr std::size_t group = 32 * lanes;  // keeps the powers in the first-level cache
  weight_sums_.assign(static_cast<std::size_t>(2 * degree_.x + 1) * (2 * degree_.y + 1), 0);
  height_sums_.assign(static_cast<std::size_t>(degree_.x + 1) * (degree_.y + 1), 0);
  for (std::size_t first = 0; first < samples.size(); first += group) {
    add(samples.subspan(first, std::min(group, samples.size() - first)));
  }
}

/// out[i][pack] = scale times basis function i of that degree.
void PointSums::fill_powers(const double* values, const double* scale, int degree, std::size_t packs, Packs& out) {
  std::copy_n(scale, packs * lanes, out.resize((degree + 1) * packs));
  for (int i = 1; i <= degree; ++i) scale_columns(out.pack((i - 1) * packs), 1, values, packs, out.pack(i * packs));
  if (basis_ == Basis::monomial) return;
  std::transform(values, values + packs * lanes, complement_.resize(packs), [](double value) { return 1 - value; });
  for (int rows = degree; rows >= 1; --rows) scale_columns(out.data(), rows, complement_.data(), packs, out.data());
}

void PointSums::add(std::span<const Sample> samples) {
  const std::size_t packs = (samples.size() + lanes - 1) / lanes;
  const std::size_t padded = packs * lanes;
  double* const s = input_.resize(5 * packs);
  double* const t = s + padded;
  double* const weights = t + padded;
  double* const heights = weights + padded;
  double* const ones = heights + padded;
  for (std::size_t i = 0; i < padded; ++i) {
    const Sample sample = i < samples.size() ? samples[i] : Sample{};
    s[i] = sample.s;
    t[i] = sample.t;
    weights[i] = sample.weight;
    heights[i] = sample.weight * sample.z;
    ones[i] = 1;
  }
  const auto accumulate = [&](const double* scale, Degree degree, std::vector<double>& sums) {
    fill_powers(s, scale, degree.x, packs, powers_.x);
    fill_powers(t, ones, degree.y, packs, powers_.y);
    const auto factor = [&](Axis axis) {
      return Factor{powers_[axis].data(), static_cast<std::size_t>(degree[axis] + 1), 1, packs};
    };
    contract(packs, factor(Axis::y), factor(Axis::x), products_.resize(sums.size()));
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += std::reduce(products_.pack(k), products_.pack(k + 1));
  };
  accumulate(weights, {2 * degree_.x, 2 * degree_.y}, weight_sums_);
  accumulate(heights, degree_, height_sums_);
}

}  // namespace weft::detail
