#include "engine/graded/axis_knots.hpp"

#include <algorithm>
#include <cmath>

namespace weft::detail {
namespace {

/// Cells are recognised by their size when a mesh is read, which takes a few bits more than their midpoints do.
constexpr double smallest_share = 0x1p-49;
constexpr Index most_parts = Index{1} << 50U;

double power_of_two(int exponent) { return std::bit_cast<double>(static_cast<Bits>(1023 + exponent) << 52U); }

/// The last number in the range that passes a test, which the first does.
template <class Test>
Index last_passing(IndexRange range, const Test& passes) {
  for (Index count = range.size(); count > 1; count -= count / 2)
    range.lo += passes(range.lo + count / 2) ? count / 2 : 0;
  return range.lo;
}

}  // namespace

AxisKnots::AxisKnots(std::span<const double> knots, std::vector<Move> moves)
    : moves_(std::move(moves)), shortest_(knots.back() - knots.front()) {
  for (const double knot : knots) {
    if (!breaks_.empty() && knot == breaks_.back()) {
      ++repeats_.back();
      continue;
    }
    if (!breaks_.empty()) shortest_ = std::min(shortest_, knot - breaks_.back());
    breaks_.push_back(knot + 0.0);  // -0 must not be a second zero
    repeats_.push_back(repeats_.empty() ? 0 : repeats_.back());
  }
  for (std::size_t i = 1; i + 1 < breaks_.size(); ++i)
    highest_multiplicity_ = std::max(highest_multiplicity_, multiplicity(i));
}

Index AxisKnots::place_among_repeats(int depth, Index knot) const {
  const Index number =
      last_passing({0, cell_count(0)}, [&](Index i) { return (i << depth) + repeats_[i - 1] <= knot; });
  return std::clamp(knot - repeats_[number], number << depth, cell_count(depth));
}

/// The other knots keep their order among the moved ones.
double AxisKnots::moved(double nominal) const {
  const auto above =
      std::partition_point(moves_.begin(), moves_.end(), [&](const Move& move) { return move.first < nominal; });
  if (above != moves_.end() && (above->first == nominal || above->second < nominal)) return above->second;
  return above == moves_.begin() ? nominal : std::max(nominal, above[-1].second);
}

double AxisKnots::coordinate(int depth, Index place) const {
  const Index number = place >> depth;
  const Index part = place - (number << depth);
  if (part == 0) return breaks_[number];
  const double nominal =
      interpolate({breaks_[number], breaks_[number + 1]}, static_cast<double>(part) * power_of_two(-depth));
  return moves_.empty() ? nominal : moved(nominal);
}

void AxisKnots::coordinates(int depth, std::span<const Index> places, double* out) const {
  for (const Index place : places) *out++ = coordinate(depth, place);
}

Index AxisKnots::cell_at(int depth, double point) const {
  const Index number = last_passing({0, cell_count(0) - 1}, [&](Index i) { return breaks_[i] <= point; });
  if (depth == 0) return number;
  const IndexRange cells{number << depth, ((number + 1) << depth) - 1};
  const double share = (point - breaks_[number]) / (breaks_[number + 1] - breaks_[number]);
  const Index guess = std::min(cells.lo + static_cast<Index>(share * power_of_two(depth)), cells.hi);
  const auto starts_before = [&](Index i) { return coordinate(depth, i) <= point; };
  if (starts_before(guess) && (guess == cells.hi || !starts_before(guess + 1))) return guess;
  return last_passing(cells, starts_before);
}

bool AxisKnots::fits_indices(int depth) const { return depth + static_cast<int>(std::bit_width(breaks_.size())) <= 62; }

bool AxisKnots::can_halve(int depth, std::optional<Index> cell) const {
  if (!fits_indices(depth + 1)) return false;
  if (!cell) {
    return moves_.empty() && Index{1} << depth <= most_parts &&
           shortest_ * power_of_two(-depth) > 2 * smallest_share * std::max(-breaks_.front(), breaks_.back());
  }
  const Interval whole = this->cell(depth, *cell);
  return whole.length() >= smallest_share * std::max(-whole.lo, whole.hi) && *cell % (Index{1} << depth) < most_parts &&
         std::abs(coordinate(depth + 1, 2 * *cell + 1) - whole.middle()) < whole.length() / 4;
}

std::optional<std::pair<int, Index>> AxisKnots::cell_like(Interval range) const {
  const Index number = cell_at(0, range.lo);
  const double width = breaks_[number + 1] - breaks_[number];
  const int depth = std::ilogb(1.5 * width / range.length());
  if (depth < 0 || depth > 62 || !fits_indices(depth)) return std::nullopt;
  const double part = (range.middle() - breaks_[number]) / (width * power_of_two(-depth));
  return std::pair(depth, (number << depth) + std::min(static_cast<Index>(part), (Index{1} << depth) - 1));
}

}  // namespace weft::detail
