// The knots of one direction when every span of a starting knot vector has been halved `depth` times.
//
// A *place* counts the distinct knots, and cell i lies between the places i and i + 1. A *knot* number counts repeated
// ones too, and B-spline number i starts at knot i.
#pragma once

#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "engine/graded/tiles.hpp"

namespace weft::detail {

class AxisKnots {
 public:
  /// Where a knot would be, and where a file with few digits has it.
  using Move = std::pair<double, double>;

  AxisKnots() = default;
  /// From an open knot vector. `moves` are sorted.
  explicit AxisKnots(std::span<const double> knots, std::vector<Move> moves = {});

  const std::vector<double>& breaks() const { return breaks_; }
  const std::vector<Move>& moves() const { return moves_; }
  int multiplicity(std::size_t number) const {
    return static_cast<int>(1 + repeats_[number] - (number > 0 ? repeats_[number - 1] : 0));
  }
  /// Of the breakpoints but the first and the last.
  int highest_multiplicity() const { return highest_multiplicity_; }

  Index cell_count(int depth) const { return static_cast<Index>(breaks_.size() - 1) << depth; }
  Index knot_count(int depth) const { return cell_count(depth) + 1 + repeats_.back(); }
  /// The last knot at the cell's lower end.
  Index knot_of(int depth, Index cell) const { return cell + repeats_[cell >> depth]; }
  /// Knots past the end count as the last.
  Index place_of(int depth, Index knot) const {
    return highest_multiplicity_ > 1 ? place_among_repeats(depth, knot)
                                     : std::clamp<Index>(knot - repeats_[0], 0, cell_count(depth));
  }

  /// The places of successive knots.
  void places_from(int depth, Index first, std::span<Index> places) const {
    const bool is_inside = first >= repeats_[0] && first + static_cast<Index>(places.size()) <= cell_count(depth);
    if (is_inside && highest_multiplicity_ <= 1) return std::iota(places.begin(), places.end(), first - repeats_[0]);
    for (Index& place : places) place = place_of(depth, first++);
  }

  double coordinate(int depth, Index place) const;
  void coordinates(int depth, std::span<const Index> places, double* out) const;
  Interval cell(int depth, Index number) const { return {coordinate(depth, number), coordinate(depth, number + 1)}; }
  /// The last cell that starts at or before a point of the domain.
  Index cell_at(int depth, double point) const;
  /// Whether doubles, and the indices, can hold the halves of this cell. If `cell` is absent, of all at that depth.
  bool can_halve(int depth, std::optional<Index> cell = {}) const;

  /// The depth and number of the cell that has about this size and place.
  std::optional<std::pair<int, Index>> cell_like(Interval range) const;

 private:
  Index place_among_repeats(int depth, Index knot) const;
  double moved(double nominal) const;
  bool fits_indices(int depth) const;

  std::vector<double> breaks_;
  std::vector<Index> repeats_;  // how many knots up to each breakpoint are not the first at their place
  std::vector<Move> moves_;
  int highest_multiplicity_ = 0;
  double shortest_ = 0;
};

}  // namespace weft::detail
