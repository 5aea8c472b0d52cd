#pragma once

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// Functions and elements are numbered with x fastest.
template <int D>
SpaceData<D> make_tensor(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots);

/// Throws InputError unless the knots are finite, do not decrease, and repeat at most degree + 1 times.
void require_knot_vector(std::span<const double> knots, int degree, Axis axis);

/// Gives the first and last breakpoint multiplicity degree + 1.
std::vector<double> open_knots(const std::vector<double>& breaks, int degree, Axis axis);

/// As Space::from_breaks().
template <int D>
BasicSpace<D> open_tensor_space(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& breaks) {
  if constexpr (D == 2) {
    return Space::from_breaks(degree, breaks.x, breaks.y);
  } else {
    return volume::Space::from_breaks(degree, breaks.x, breaks.y, breaks.z);
  }
}

/// Appends the upper ends of `cells` equal parts of a range.
void append_equal_cells(Interval range, std::size_t cells, std::vector<double>& breaks);

/// Throws LimitError if a space of that many functions would pass the limit or the memory.
template <int D>
void require_room_for(double functions, DegreeIn<D> degree);

}  // namespace weft::detail
