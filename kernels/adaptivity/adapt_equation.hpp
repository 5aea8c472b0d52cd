#pragma once

#include "kernels/adaptivity/loop.hpp"
#include "kernels/forms/problem.hpp"

namespace weft::detail {

/// As forms::adapt(), by the error in energy.
template <int D>
Looped<D> adapt_problem(Problem<D> problem, const multipatch::Spaces<D>& start, const LoopControl<D>& control,
                        SolveOptions options);

}  // namespace weft::detail
