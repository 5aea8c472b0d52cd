#pragma once

#include "engine/mesh/mesh_tables.hpp"

namespace weft::detail {

/// Functions and elements are numbered with x fastest.
template <int D>
MeshTables<D> make_tensor(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots);

/// Throws InputError unless the knots are finite, do not decrease, and repeat at most degree + 1 times.
void require_knot_vector(std::span<const double> knots, int degree, Axis axis);

/// Gives the first and last breakpoint multiplicity degree + 1.
std::vector<double> open_knots(const std::vector<double>& breaks, int degree, Axis axis);

/// Appends the upper ends of `cells` equal parts of a range.
void append_equal_cells(Interval range, std::size_t cells, std::vector<double>& breaks);

/// Throws LimitError if tables of that many functions would pass the limit or the memory.
template <int D>
void require_room_for(double functions, DegreeIn<D> degree);
/// The same for a graded or tensor space, which takes `bytes_each`.
void require_room(double functions, double bytes_each = 4);
/// While a tensor space is made, its knots are in several lists.
inline constexpr double bytes_for_knot = 64;

}  // namespace weft::detail
