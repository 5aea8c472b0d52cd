#pragma once

#include "kernels/equations/poisson_survey.hpp"

namespace weft::detail {

/// With how far, in energy, the solution may be from the exact one of the discrete problem.
template <int D>
struct Solved {
  BasicSolution<D> solution;
  double remainder = 0;
  double rounding = 0;
};

/// As weft::solve(), with a survey of the data or null. With a goal, an iterative solver goes on until its remainder is
/// about that small.
template <int D>
Solved<D> solve_poisson(const BasicSpace<D>& space, const BasicPoissonProblem<D>& problem, const SolveOptions& options,
                        const PoissonSurvey<D>* survey, std::optional<double> goal);

}  // namespace weft::detail
