// The largest difference between a function and a spline on each element. The element is covered with small grids, and
// ever finer ones then close in on the worst sample, which finds the tip of a cusp as well as a smooth maximum.
#pragma once

#include <weft/field.hpp>

#include "engine/base/adjacency.hpp"
#include "engine/space_data.hpp"

namespace weft::detail {

/// For each element, the range of function - spline. It is sampled at least `resolution` times across the domain, and
/// twice as finely as the spline can vary. `table` is the element table.
template <int D>
Buffer<Interval> difference_ranges(const BasicSpline<D>& spline, const BasicField<D>& function, const Adjacency& table,
                                   std::size_t resolution);

}  // namespace weft::detail
