// What the ranks own of a patch, brought to the first in the order of the whole space. All ranks call these together.
#pragma once

#include "engine/space_data.hpp"

namespace weft::detail {

/// The halved cells of each level but the last. Other ranks get as many empty lists.
template <int D>
CellLists<D> whole_cuts(const SpaceData<D>& space);

/// Calls start(count) once, and then take() on a few megabytes of coefficients at a time.
template <int D>
void stream_coefficients(const BasicSpline<D>& spline, FunctionRef<void(std::uint64_t)> start,
                         FunctionRef<void(std::span<const double>)> take);

}  // namespace weft::detail
