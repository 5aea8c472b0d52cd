#include <weft/poisson.hpp>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/stopwatch.hpp"
#include "kernels/solvers/condition.hpp"
#include "kernels/solvers/conjugate_gradients.hpp"
#include "kernels/solvers/discretisation.hpp"
#include "kernels/solvers/dissection.hpp"
#include "kernels/solvers/distributed.hpp"

namespace weft {

using namespace detail;

const DistributedSolver*& detail::distributed_solver() {
  static const DistributedSolver* solver = nullptr;
  return solver;
}

namespace {

/// One solve. Each method leaves the unknowns in `x` and returns its iterations.
struct Run {
  const SpaceData& space;
  const PoissonProblem& problem;
  const SolveOptions& options;
  const Discretisation& discrete;
  Stopwatch& watch;
  Timings& seconds;

  int directly(Buffer<double>& x) const {
    LinearSystem system = discrete.assemble(0, discrete.size());
    seconds.assemble += watch.lap();
    Cholesky factor(system.matrix.view(), nested_dissection(space, discrete.numbering().functions));
    system.matrix = {};
    seconds.analyze = watch.lap();
    factor.factorize();
    seconds.factorize = watch.lap();
    x = std::move(system.load);
    factor.solve(x);
    seconds.solve = watch.lap();
    return 0;
  }

  int by_multigrid(Buffer<double>& x) const {
    std::vector<Side> fixed_sides;
    std::copy_if(sides.begin(), sides.end(), std::back_inserter(fixed_sides),
                 [&](Side side) { return is_dirichlet(problem.boundary[side]); });
    // Before the assembly, so that the coarse meshes are gone when the matrix arrives.
    Levels levels = find_levels(space, discrete.numbering(), fixed_sides, discrete.scale());
    seconds.analyze = watch.lap();
    LinearSystem system = discrete.assemble(0, discrete.size());
    seconds.assemble += watch.lap();
    // Gauss-Seidel smooths less as the degree grows.
    const int sweeps = std::max(1, std::max(space.degree.x, space.degree.y) - 1);
    Multigrid preconditioner(system.matrix.view(), std::move(levels), sweeps);
    seconds.factorize = watch.lap();
    x = guess();
    const int iterations = conjugate_gradients(system.matrix.view(), std::move(system.load), x, preconditioner,
                                               options.tolerance, options.max_iterations);
    seconds.solve = watch.lap();
    return iterations;
  }

  int across_ranks(Buffer<double>& x) const {
    const DistributedSolver& solver = *distributed_solver();
    LinearSystem rows;
    std::exception_ptr failure;
    try {
      const auto [first, last] = solver.share(discrete.size());
      rows = discrete.assemble(first, last);
      x = guess();
    } catch (...) {
      failure = std::current_exception();
    }
    solver.agree(failure);
    seconds.assemble += watch.lap();
    return solver.solve(std::move(rows), x, options, seconds);
  }

  Buffer<double> guess() const {
    Buffer<double> x = filled(discrete.size(), 0.0);
    if (options.guess.empty() || x.empty()) return x;
    const Buffer<Id>& functions = discrete.numbering().functions;
    // The spring of a pure Neumann problem holds the first unknown at zero.
    const double offset = discrete.is_pure_neumann() ? options.guess[functions[0]] : 0;
    parallel_each(x.size(), light_grain, [&](std::size_t i) { x[i] = options.guess[functions[i]] - offset; });
    return x;
  }
};

void require_valid(const SolveOptions& options, const Space& space) {
  if (!(options.tolerance > 0 && options.tolerance < 1)) {
    fail<InputError>("the solver's tolerance must be between 0 and 1, not ", options.tolerance);
  }
  if (options.max_iterations < 0) throw InputError("the solver's iteration limit is negative");
  if (!options.guess.empty() && options.guess.size() != space.function_count()) {
    fail<InputError>("the guess has ", options.guess.size(), " coefficients for ", space.function_count(),
                     " functions");
  }
  if (!std::all_of(options.guess.begin(), options.guess.end(), [](double value) { return std::isfinite(value); })) {
    throw InputError("the guess is not finite");
  }
  if (options.solver == Solver::petsc && distributed_solver() == nullptr) {
    throw InputError("the petsc solver needs the optional PETSc component: link weft::petsc and create a PetscSession");
  }
}

}  // namespace

Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  require_valid(options, space);
  Stopwatch watch;
  const Discretisation discrete(space, problem, options.quadrature);
  Timings seconds{.assemble = watch.lap()};
  const Run run{data_of(space), problem, options, discrete, watch, seconds};
  Buffer<double> x;
  int iterations = 0;
  switch (options.solver) {
    case Solver::cholmod:
      iterations = run.directly(x);
      break;
    case Solver::multigrid:
      iterations = run.by_multigrid(x);
      break;
    case Solver::petsc:
      iterations = run.across_ranks(x);
      break;
  }
  return {discrete.to_spline(x), iterations, discrete.is_pure_neumann(), seconds};
}

double condition_number(const Space& space, const PoissonProblem& problem) {
  const Discretisation discrete(space, problem, 0);
  if (discrete.is_pure_neumann())
    throw SolverError("the matrix of a pure Neumann problem is singular, and has no condition number");
  const LinearSystem system = discrete.assemble(0, discrete.size());
  return estimate_condition(system.matrix.view(), nested_dissection(data_of(space), discrete.numbering().functions));
}

}  // namespace weft
