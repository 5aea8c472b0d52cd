#pragma once

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// Function (i, j) gets the id i + j * (functions in x).
SpaceData make_tensor(Degree degree, const PerAxis<std::vector<double>>& knots);

/// Throws InputError unless the knots are finite, do not decrease, and repeat at most degree + 1 times.
void require_knot_vector(std::span<const double> knots, int degree, Axis axis);

/// Gives the first and last breakpoint multiplicity degree + 1.
std::vector<double> open_knots(const std::vector<double>& breaks, int degree, Axis axis);

/// Appends the upper ends of `cells` equal parts of a range.
void append_equal_cells(Interval range, std::size_t cells, std::vector<double>& breaks);

/// Throws LimitError if a space of that many functions would pass the limit or the memory.
void require_room_for(double functions, Degree degree);

}  // namespace weft::detail
