// Several refinements from one estimate, for a large graded space.
//
// Where the solution is smooth, a function's indicator falls by a known factor with each level. So its logarithm plus
// that of the factor for the function's level is a smooth field, which is carried along as one more component, and
// predicts the indicators of the refined space. A step is about one round of halvings, so all earlier ones
// together cost a third of the last or less. The last ends just past the size limit or where the tolerance should be
// met.
#pragma once

#include "kernels/adaptivity/loop.hpp"

namespace weft::detail {

/// Returns false, with nothing changed, unless the options and the spaces allow one.
template <int D>
bool take_large_step(const Topology<D>& topology, const BasicAdaptOptions<D>& options, LoopStep<D>& current);

}  // namespace weft::detail
