// Poisson problems with known solutions, drawn at random, and their true error by a quadrature of its own.
#pragma once

#include <string>

#include <weft/poisson.hpp>

#include "tests/support/spaces.hpp"

namespace weft::test {

/// A solution at one point, with the source that it needs.
struct Local {
  double value;
  Point gradient;
  double source;
};

struct DrawnProblem {
  std::string name;
  Space start;
  PoissonProblem problem;
  std::function<Local(double, double)> exact;
  /// Where the gradient is singular or has a kink: the quadrature closes in on these.
  std::vector<Box> trouble;
  /// Of the first solution's error, what can be reached with a few thousand functions.
  double reduction;
};

inline constexpr int problem_kinds = 10;
DrawnProblem draw_problem(int kind, int degree, Random& random);

double energy_error(const Spline& solution, const DrawnProblem& drawn);

}  // namespace weft::test
