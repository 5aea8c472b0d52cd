// The B-splines of one level along one axis, and the small matrices that relate them to others.
//
// All of those come from blossoms: a spline's coefficient in any finer basis is the blossom of one of its pieces at the
// inner knots of that basis function.
#pragma once

#include "engine/graded/axis_knots.hpp"

namespace weft::detail {

/// A function's neighbours must lie in the next block.
inline constexpr int most_block_degree = 8;

/// For the degree + 1 B-splines on a cell, or the degree + 2 on its two halves.
using Shares = std::array<double, most_block_degree + 2>;

struct LevelKnots {
  const AxisKnots* knots;
  int depth;
  int degree;

  Index function_count() const { return knots->knot_count(depth) - degree - 1; }
  Index cell_count() const { return knots->cell_count(depth); }
  Interval range() const { return {knots->breaks().front(), knots->breaks().back()}; }
  /// The last function on the cell that holds a point, whose first knot is that cell's lower end.
  Index function_at(double point) const { return knots->knot_of(depth, knots->cell_at(depth, point)); }
  /// Knots beyond the ends count as the ends.
  std::vector<double> run(Index first, Index count) const;
};

// In these, `cell` points at a knot that is below the next one, and has `degree` more on each side of those two.

/// The blossoms of the B-splines on that cell, at `degree` arguments.
Shares blossoms(int degree, const double* cell, const double* arguments);

/// out[Bernstein polynomial][degree + 2]: their coefficients on a part of the cell. The last column is zero.
void bernstein_matrix(int degree, const double* cell, Interval part, double* out);

/// The same for one polynomial on this cell and the next, from the degree + 2 B-splines on both.
void merged_bernstein_matrix(int degree, const double* cell, Interval part, double* out);

/// A B-spline whose knots are some of a level's: each span is one of the level's, or two where `wide` has a bit.
/// Returns its coefficients in the level's B-splines, from the one with the same first knot on.
Shares in_finer_splines(int degree, const double* first_knot, std::uint32_t wide);

}  // namespace weft::detail
