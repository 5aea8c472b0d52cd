#include "kernels/equations/solve.hpp"

#include "kernels/equations/discretisation.hpp"
#include "kernels/solvers/condition.hpp"

namespace weft {

using namespace detail;

namespace {

/// With a positive diffusion and the boundary in order, only these are left.
template <int D>
[[noreturn]] void explain_indefinite(const Discretisation<D>& discrete, const Posed<D>& problem, int quadrature,
                                     const Error& error) {
  for (std::size_t i = 0; i < problem.size() && quadrature > 0; ++i) {
    if (quadrature <= largest_of(discrete.layout().spaces()[i].degree))
      fail<SolverError>(error.what(), ": the quadrature has too few points; take more than the degree");
  }
  if (problem.advection)
    fail<SolverError>(error.what(),
                      ": with advection, give u where the flow enters; else the reaction may meet an eigenvalue");
  const FieldIntegrals absorption = discrete.absorption();
  fail<SolverError>(error.what(), ": ",
                    !(absorption.value < absorption.magnitude)
                        ? "the coefficients or the elements' shapes differ by more than the digits of a double"
                    : problem.must_be_definite
                        ? "the reaction coefficient is too negative; it must stay above minus the lowest eigenvalue, "
                          "unless the problem is a multipatch::PoissonProblem"
                        : "the negative reaction or Robin coefficient meets an eigenvalue");
}

}  // namespace

template <int D>
double detail::condition_of(const multipatch::Spaces<D>& spaces, const Posed<D>& problem) {
  const Discretisation<D> discrete(spaces, problem, 0);
  if (discrete.is_pure_neumann())
    throw SolverError("the matrix of a pure Neumann problem is singular, and has no condition number");
  if (problem.advection)
    throw InputError("the condition number is estimated for symmetric matrices only, so not with advection");
  try {
    return estimate_condition(discrete.assemble().matrix.view(), elimination_order(discrete.layout()));
  } catch (const IndefiniteError& error) {
    fail<SolverError>(error.what(), ", so its condition number cannot be estimated");
  }
}

template <int D>
Solved<D> detail::solve_posed(const multipatch::Spaces<D>& spaces, const Posed<D>& problem, const SolveOptions& options,
                              std::span<const BalanceSurvey<D>> surveys, std::optional<double> goal) {
  require_on(problem.mappings, spaces);
  Stopwatch watch;
  const Discretisation<D> discrete(spaces, problem, options.quadrature, surveys);
  const double preparation = watch.lap();
  Buffer<double> guess = guess_of(options, discrete.layout());
  if (discrete.is_pure_neumann() && !guess.empty()) {
    // The spring holds the first unknown at zero.
    const double offset = guess[0];
    for (double& value : guess) value -= offset;
  }
  try {
    PreparedSystem system(
        discrete.layout(), [&](std::size_t first, std::size_t last) { return discrete.assemble(first, last); },
        options);
    const PreparedSystem::Result result = system.solve(system.load(), guess, goal);
    multipatch::Solution<D> solution{discrete.to_splines(result.unknowns), result.iterated.iterations,
                                     discrete.is_pure_neumann(), system.seconds(), discrete.notes()};
    solution.seconds.assemble += preparation;
    system.add_notes(result, solution.notes);
    return {std::move(solution), result.iterated.remainder, result.rounding.energy};
  } catch (const IndefiniteError& error) {
    explain_indefinite(discrete, problem, options.quadrature, error);
  }
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(solve_posed);
WEFT_IN_BOTH_DIMENSIONS(condition_of);
}  // namespace detail

Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  return on_one_patch(solve_posed<2>({space}, {problem, data_of(space)}, options).solution);
}
double condition_number(const Space& space, const PoissonProblem& problem) {
  return condition_of<2>({space}, {problem, data_of(space)});
}

volume::Solution volume::solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  return on_one_patch(solve_posed<3>({space}, {problem, data_of(space)}, options).solution);
}
double volume::condition_number(const Space& space, const PoissonProblem& problem) {
  return condition_of<3>({space}, {problem, data_of(space)});
}

}  // namespace weft
