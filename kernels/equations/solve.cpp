#include "kernels/equations/solve.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/stopwatch.hpp"
#include "kernels/equations/discretisation.hpp"
#include "kernels/solvers/condition.hpp"
#include "kernels/solvers/conjugate_gradients.hpp"
#include "kernels/solvers/dissection.hpp"
#include "kernels/solvers/distributed.hpp"

namespace weft {

using namespace detail;

namespace {

/// One solve. Each method leaves the unknowns in `x`.
template <int D>
struct Run {
  const SolveOptions& options;
  const Discretisation<D>& discrete;
  std::optional<double> goal;
  Stopwatch& watch;
  Timings seconds = {};
  Buffer<double> x = {};
  Iterated iterated = {};
  Rounding rounding = {};

  void directly() {
    // A volume's factor outgrows its matrix so fast that it is worth a look before the assembly.
    double least_fill = 0;
    const Buffer<Id> order = dissect_patches(discrete.spaces(), discrete.glued(), discrete.numbering().functions,
                                             D == 2 ? nullptr : &least_fill);
    require_factor_memory(least_fill, 0);
    seconds.analyze = watch.lap();
    LinearSystem system = discrete.assemble(0, discrete.size());
    seconds.assemble += watch.lap();
    Cholesky factor(system.matrix.view(), order);
    const Buffer<double> diagonal = diagonal_of(system.matrix.view());
    system.matrix = {};
    seconds.analyze += watch.lap();
    factor.factorize();
    seconds.factorize = watch.lap();
    x = system.load;
    factor.solve(x);
    rounding = rounding_effect(diagonal, system.load, x, goal, [&](std::span<double> load) { factor.solve(load); });
    seconds.solve = watch.lap();
  }

  void by_multigrid() {
    const PatchSpaces<D>& spaces = discrete.spaces();
    LevelSource<D> source{spaces, discrete.problem().topology, discrete.glued(), discrete.numbering(), {}, {}};
    int degree = 1;
    for (std::size_t i = 0; i < spaces.size(); ++i) {
      std::copy_if(sides<D>.begin(), sides<D>.end(), std::back_inserter(source.fixed_sides.emplace_back()),
                   [&](Side side) { return is_dirichlet(discrete.problem().patches[i].boundary[side]); });
      const PointIn<D> lengths = extent_of(discrete.problem().mapping(i), spaces[i].domain).mean;
      source.scales.push_back(per_axis<D>([&](Axis axis) { return lengths[axis] / spaces[i].domain[axis].length(); }));
      degree = std::max(degree, largest_of(spaces[i].degree));
    }
    // Before the assembly, so that the coarse meshes are gone when the matrix arrives.
    Levels levels = find_levels(source);
    seconds.analyze = watch.lap();
    const LinearSystem system = discrete.assemble(0, discrete.size());
    seconds.assemble += watch.lap();
    // Gauss-Seidel smooths less as the degree grows.
    const int sweeps = std::max(1, degree - 1);
    Multigrid preconditioner(system.matrix.view(), std::move(levels), sweeps);
    ConjugateGradients solver(system.matrix.view(), preconditioner, options.max_iterations);
    x = guess();
    iterate_with(solver, diagonal_of(system.matrix.view()), system.load);
  }

  void across_ranks() {
    const DistributedSolver& ranks = *distributed_solver();
    const std::size_t size = discrete.size();
    const auto [first, last] = ranks.share(size);
    LinearSystem rows;
    std::exception_ptr failure;
    try {
      rows = discrete.assemble(first, last);
      x = guess();
    } catch (...) {
      failure = std::current_exception();
    }
    ranks.agree(failure);
    seconds.assemble += watch.lap();
    if (size == 0) return;
    const Buffer<double> diagonal = ranks.gather(diagonal_of(rows.matrix.view(), first), size);
    const Buffer<double> load = ranks.gather(rows.load, size);
    iterate_with(*ranks.prepare(std::move(rows.matrix), size, options.max_iterations), diagonal, load);
  }

  void iterate_with(IterativeSolver& solver, std::span<const double> diagonal, std::span<const double> load) {
    seconds.factorize = watch.lap();
    iterated = iterate(solver, diagonal, load, x, options.tolerance, goal);
    rounding = rounding_effect(diagonal, load, x, goal, [&](std::span<double> vector) {
      Buffer<double> slips(vector);
      std::fill(vector.begin(), vector.end(), 0.0);
      solver.solve(std::move(slips), vector, 1e-2);
    });
    seconds.solve = watch.lap();
  }

  Buffer<double> guess() const {
    Buffer<double> start = filled(discrete.size(), 0.0);
    if (options.guess.empty() || start.empty()) return start;
    const Buffer<Id>& functions = discrete.numbering().functions;
    // The spring of a pure Neumann problem holds the first unknown at zero.
    const double offset = discrete.is_pure_neumann() ? options.guess[functions[0]] : 0;
    parallel_each(start.size(), light_grain, [&](std::size_t i) { start[i] = options.guess[functions[i]] - offset; });
    return start;
  }
};

template <int D>
void require_valid_options(const SolveOptions& options, const PatchSpaces<D>& spaces) {
  if (!(options.tolerance > 0 && options.tolerance < 1)) {
    fail<InputError>("the solver's tolerance must be between 0 and 1, not ", options.tolerance);
  }
  if (options.max_iterations < 0) throw InputError("the solver's iteration limit is negative");
  if (!options.guess.empty() && options.guess.size() != spaces.function_count()) {
    fail<InputError>("the guess has ", options.guess.size(), " coefficients for ", spaces.function_count(),
                     " functions");
  }
  if (!std::all_of(options.guess.begin(), options.guess.end(), [](double value) { return std::isfinite(value); })) {
    throw InputError("the guess is not finite");
  }
  if (options.solver == Solver::petsc && distributed_solver() == nullptr) {
    throw InputError("the petsc solver needs the optional PETSc component: link weft::petsc and create a PetscSession");
  }
}

/// With a positive diffusion and the boundary in order, only these two are left.
template <int D>
[[noreturn]] void explain_indefinite(const PatchSpaces<D>& spaces, const Posed<D>& problem, const Error& error) {
  const auto reaction = parallel_sum<FieldIntegrals>(spaces.size(), 1, [&](std::size_t i) {
    return integrate_field(spaces[i], problem.mapping(i), Quadrature<D>(spaces[i], 0, 2, share_of(problem.mapping(i))),
                           {}, problem.patches[i].reaction, "the reaction coefficient");
  });
  fail<SolverError>(error.what(), ": ",
                    reaction.value < reaction.magnitude
                        ? "the reaction coefficient is too negative; it must stay above minus the lowest eigenvalue"
                        : "the coefficients or the elements' shapes differ by more than the digits of a double");
}

}  // namespace

template <int D>
double detail::condition_of(const multipatch::Spaces<D>& spaces, const Posed<D>& problem) {
  const Discretisation<D> discrete(spaces, problem, 0);
  if (discrete.is_pure_neumann())
    throw SolverError("the matrix of a pure Neumann problem is singular, and has no condition number");
  const LinearSystem system = discrete.assemble(0, discrete.size());
  return estimate_condition(system.matrix.view(),
                            dissect_patches(discrete.spaces(), discrete.glued(), discrete.numbering().functions));
}

template <int D>
Solved<D> detail::solve_poisson(const multipatch::Spaces<D>& spaces, const Posed<D>& problem,
                                const SolveOptions& options, std::span<const PoissonSurvey<D>> surveys,
                                std::optional<double> goal) {
  require_on(problem.mappings, spaces);
  require_valid_options<D>(options, spaces);
  Stopwatch watch;
  const Discretisation<D> discrete(spaces, problem, options.quadrature, surveys);
  Run<D> run{options, discrete, goal, watch, {.assemble = watch.lap()}};
  try {
    if (options.solver == Solver::cholmod) run.directly();
    if (options.solver == Solver::multigrid) run.by_multigrid();
    if (options.solver == Solver::petsc) run.across_ranks();
  } catch (const IndefiniteError& error) {
    explain_indefinite(discrete.spaces(), problem, error);
  }
  multipatch::Solution<D> solution{discrete.to_splines(run.x), run.iterated.iterations, discrete.is_pure_neumann(),
                                   run.seconds, discrete.notes()};
  constexpr double notable_loss = 1e-6;
  if (run.rounding.share > notable_loss) {
    solution.notes.push_back(join("the solve has lost most of its digits: rounding may have changed the solution by ",
                                  Rounded{100 * run.rounding.share, 2},
                                  " % of its size; the coefficients or the elements' shapes differ too much"));
  }
  return {std::move(solution), run.iterated.remainder, run.rounding.energy};
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(solve_poisson);
WEFT_IN_BOTH_DIMENSIONS(condition_of);
}  // namespace detail

Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  return on_one_patch(solve_poisson<2>({space}, {problem, data_of(space)}, options).solution);
}
double condition_number(const Space& space, const PoissonProblem& problem) {
  return condition_of<2>({space}, {problem, data_of(space)});
}

volume::Solution volume::solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  return on_one_patch(solve_poisson<3>({space}, {problem, data_of(space)}, options).solution);
}
double volume::condition_number(const Space& space, const PoissonProblem& problem) {
  return condition_of<3>({space}, {problem, data_of(space)});
}

}  // namespace weft
