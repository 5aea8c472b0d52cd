#pragma once

#include <cmath>
#include <numbers>

#include <weft/approximation.hpp>
#include <weft/poisson.hpp>

namespace weft::test {

struct Manufactured {
  PoissonProblem problem;
  Exact exact;
};

inline Manufactured smooth_problem(std::optional<Spline> geometry = {}) {
  const auto u = [](double x, double y) { return std::sin(x + 0.3) * std::cos(2 * y); };
  return {{.source = [u](double x, double y) { return 5 * u(x, y); },
           .boundary = dirichlet(u),
           .geometry = std::move(geometry)},
          {u}};
}

/// r^(2/3) sin(2 theta / 3) about the re-entrant corner of l_shape(), with theta from the edge below it.
inline Manufactured corner_problem(Spline geometry) {
  const auto u = [](double x, double y) {
    const double angle = std::atan2(y - x, x + y) + 3 * std::numbers::pi / 4;
    return std::cbrt(x * x + y * y) * std::sin(2 * angle / 3);
  };
  return {{.boundary = dirichlet(u), .geometry = std::move(geometry)}, {u}};
}

inline Space space_for(const PoissonProblem& problem, int degree, std::size_t cells) {
  return problem.geometry ? solution_space(*problem.geometry, {degree, degree}, {cells, cells})
                          : Space::uniform({degree, degree}, {cells, cells});
}

inline ErrorNorms errors_on(const Space& space, const Manufactured& known) {
  return error_norms(solve(space, known.problem).spline, known.exact, known.problem.geometry);
}

/// From `cells` to twice as many.
inline double l2_order(const Manufactured& known, int degree, std::size_t cells) {
  return std::log2(errors_on(space_for(known.problem, degree, cells), known).l2 /
                   errors_on(space_for(known.problem, degree, 2 * cells), known).l2);
}

}  // namespace weft::test
