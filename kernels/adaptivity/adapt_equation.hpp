#pragma once

#include "kernels/adaptivity/loop.hpp"
#include "kernels/forms/problem.hpp"

namespace weft::detail {

/// As forms::adapt(), by the error in energy.
template <int D>
Looped<D> adapt_problem(Problem<D> problem, const multipatch::Spaces<D>& start, const LoopControl<D>& control,
                        SolveOptions options);

/// The same where the fields have spaces of their own, or by the error in goals if there are any.
template <int D>
multipatch::Adapted<D> adapt_fields(const Problem<D>& problem, std::span<const forms::Quantity> goals,
                                    const multipatch::Spaces<D>& start, const BasicAdaptOptions<D>& options,
                                    const SolveOptions& solve_options, const forms::Progress<D>& progress);

}  // namespace weft::detail
