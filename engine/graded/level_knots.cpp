#include "engine/graded/level_knots.hpp"

#include <algorithm>

namespace weft::detail {

std::vector<double> LevelKnots::run(Index first, Index count) const {
  std::vector<double> values(count);
  for (Index k = 0; k < count; ++k)
    values[k] = knots->coordinate(depth, knots->place_of(depth, std::max<Index>(first + k, 0)));
  return values;
}

Shares blossoms(int degree, const double* cell, const double* arguments) {
  Shares values{1};
  for (int order = 1; order <= degree; ++order) {
    const double at = arguments[order - 1];
    for (int j = order - 1; j >= 0; --j) {
      const Interval support{cell[j + 1 - order], cell[j + 1]};
      values[j + 1] += values[j] * ((at - support.lo) / support.length());
      values[j] *= (support.hi - at) / support.length();
    }
  }
  return values;
}

void bernstein_matrix(int degree, const double* cell, Interval part, double* out) {
  Shares arguments;
  arguments.fill(part.lo);
  for (int m = 0; m <= degree; ++m) {
    out = std::copy_n(blossoms(degree, cell, arguments.data()).begin(), degree + 2, out);
    arguments[m] = part.hi;
  }
}

/// Inserting the middle knot made each fine coefficient a mean of two coarse ones. That is undone from both ends, each
/// for as long as it divides by a half or more.
void merged_bernstein_matrix(int degree, const double* cell, Interval part, double* out) {
  std::array<double, 2 * most_block_degree + 2> knots;
  std::copy_n(cell + 2, degree + 1, std::copy_n(cell - degree, degree + 1, knots.begin()));
  const auto share = [&](int r) { return (cell[1] - knots[r]) / (knots[r + degree] - knots[r]); };
  std::array<Shares, most_block_degree + 1> coarse{};
  coarse[0][0] = coarse[degree][degree + 1] = 1;
  int low = 1;
  for (; low < degree && share(low) >= 0.5; ++low) {
    for (int k = 0; k <= low; ++k)
      coarse[low][k] = ((k == low ? 1 : 0) - (1 - share(low)) * coarse[low - 1][k]) / share(low);
  }
  for (int r = degree; r > low; --r) {
    for (int k = r; k <= degree + 1; ++k)
      coarse[r - 1][k] = ((k == r ? 1 : 0) - share(r) * coarse[r][k]) / (1 - share(r));
  }
  bernstein_matrix(degree, &knots[degree], part, out);
  for (int m = 0; m <= degree; ++m, out += degree + 2) {
    Shares row{};
    for (int r = 0; r <= degree; ++r) {
      for (int k = 0; k <= degree + 1; ++k) row[k] += out[r] * coarse[r][k];
    }
    std::copy_n(row.begin(), degree + 2, out);
  }
}

Shares in_finer_splines(int degree, const double* first_knot, std::uint32_t wide) {
  // Its own knots, with the ends repeated so that each span has enough on both sides.
  std::array<double, 3 * most_block_degree + 2> padded;
  for (int k = 0; k < 3 * degree + 2; ++k) {
    const int number = std::clamp(k - degree, 0, degree + 1);
    padded[k] = first_knot[number + rank_in(wide, number)];
  }
  const double* const own = &padded[degree];
  Shares shares{};
  for (int piece = 0; piece <= bit_count(wide); ++piece) {
    const auto span = static_cast<int>(std::upper_bound(own, own + degree + 1, first_knot[piece]) - own) - 1;
    shares[piece] = blossoms(degree, own + span, first_knot + piece + 1)[degree - span];
  }
  return shares;
}

}  // namespace weft::detail
