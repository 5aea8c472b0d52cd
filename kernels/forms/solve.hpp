#pragma once

#include "kernels/adaptivity/loop.hpp"
#include "kernels/equations/balance_survey.hpp"

namespace weft::detail {

/// With how far, in energy, the solution may be from the exact one of the discrete problem.
template <int D>
struct Solved {
  multipatch::Solution<D> solution;
  double remainder = 0;
  double rounding = 0;
};

/// As weft::solve(), with surveys of the data or none. The guess has the coefficients of one patch after another. With
/// a goal, an iterative solver goes on until its remainder is about that small.
template <int D>
Solved<D> solve_posed(const multipatch::Spaces<D>& spaces, const Posed<D>& problem, const SolveOptions& options,
                      std::span<const BalanceSurvey<D>> surveys = {}, std::optional<double> goal = {});

template <int D>
multipatch::Adapted<D> adapt_posed(const multipatch::Spaces<D>& start, const Posed<D>& problem,
                                   const LoopControl<D>& control, const SolveOptions& options);

/// As condition_number().
template <int D>
double condition_of(const multipatch::Spaces<D>& spaces, const Posed<D>& problem);

}  // namespace weft::detail
