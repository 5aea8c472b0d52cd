#pragma once

#include "kernels/equations/poisson_survey.hpp"

namespace weft::detail {

/// With how far, in energy, the solution may be from the exact one of the discrete problem.
struct Solved {
  Solution solution;
  double remainder = 0;
  double rounding = 0;
};

/// As weft::solve(), with a survey of the data or null. With a goal, an iterative solver goes on until its remainder is
/// about that small.
Solved solve_poisson(const Space& space, const PoissonProblem& problem, const SolveOptions& options,
                     const PoissonSurvey* survey, std::optional<double> goal);

}  // namespace weft::detail
