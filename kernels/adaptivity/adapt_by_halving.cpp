// The loop for fields with spaces of their own, and for modes. No residual bounds the error of every such equation, so
// each solution is compared with the one on the halved mesh, in the energy of the form.
//
// For a goal, an element's indicator is the product of those distances for the solution and for its dual. For a mode,
// it is the squared distance to one step of inverse iteration there, in the energy and in the eigenvalue times the
// mass: their difference is the change of the eigenvalue, and in H(curl) the second is the larger.
#include <weft/detail/stopwatch.hpp>

#include "kernels/adaptivity/adapt_equation.hpp"
#include "kernels/estimation/estimator.hpp"
#include "kernels/estimation/sharing.hpp"
#include "kernels/forms/modes.hpp"
#include "kernels/operators/integrals.hpp"

namespace weft {
namespace detail {
namespace {

using forms::ByElement;

/// A solution's mesh and its halves. The loop refines splines, so it gets zeros on the mesh.
template <int D>
struct TwoMeshes {
  TwoMeshes(const Topology<D>& topology, const multipatch::Solution<D>& solution) {
    for (const BasicSpace<D>& space : solution.mesh.empty() ? spaces_of(solution.splines) : solution.mesh)
      zeros.emplace_back(space, filled(space.function_count(), 0.0));
    finer = spaces_of(halved(topology, zeros));
  }

  /// Squared, on each element of the mesh.
  ByElement distances(const Problem<D>& problem, const forms::Form& form, const Fields<D>& coarse,
                      const Fields<D>& fine, std::span<const Singularities<D>> singularities = {}) const {
    const ByElement parts = energies_of<D>(form, problem.mappings, fine, &coarse);
    const multipatch::Splines<D> finest = finest_part(fine);
    ByElement squared(zeros.size());
    parallel_chunks(zeros.size(), [&](std::size_t patch) {
      const SpaceData<D>& space = data_of(zeros[patch].space());
      squared[patch].resize(space.element_count());
      ElementBoxes<D> boxes(data_of(finest[patch].space()));
      Cursor cursor;
      for (Id id = 0; id < parts[patch].size(); ++id) {
        const BoxIn<D> box = boxes(id);
        squared[patch][locate(space, centre(box), cursor)] +=
            parts[patch][id] *
            (singularities.empty() || singularities[patch].empty() ? 1 : singularities[patch].damping(box));
      }
    });
    return squared;
  }

  LoopStep<D> step(double estimate, const ByElement& errors) const {
    LoopStep<D> made{{{zeros}, estimate}};
    for (std::size_t i = 0; i < zeros.size(); ++i)
      made.indicators.push_back(share_among_functions(data_of(zeros[i].space()), errors[i]));
    return made;
  }

  multipatch::Splines<D> zeros;
  multipatch::Spaces<D> finer;
};

/// sums += term(patch, element).
template <class Term>
void add_to(ByElement& sums, const ByElement& like, const Term& term) {
  sums.resize(like.size());
  for (std::size_t patch = 0; patch < like.size(); ++patch) {
    sums[patch].resize(like[patch].size());
    for (std::size_t id = 0; id < like[patch].size(); ++id) sums[patch][id] += term(patch, id);
  }
}

template <int D>
Looped<D> run_on_meshes(const Problem<D>& problem, const multipatch::Spaces<D>& start, BasicAdaptOptions<D> options,
                        const LoopMethod<D>& method, std::function<bool(const multipatch::Step<D>&)> progress) {
  if (options.progress) throw InputError("the options' progress sees one spline; pass one for all fields or modes");
  options.takes_large_steps = false;
  return run_loop<D>(problem.topology, start, method,
                     LoopControl<D>::of(options, &data_of(problem.domain), RegionsIn::physical, std::move(progress)));
}

}  // namespace

template <int D>
multipatch::Adapted<D> adapt_fields(const Problem<D>& problem, std::span<const forms::Quantity> goals,
                                    const multipatch::Spaces<D>& start, const BasicAdaptOptions<D>& options,
                                    const SolveOptions& solve_options, const forms::Progress<D>& progress) {
  if (options.refinement.strategy != Strategy::graded)
    throw InputError("fields with spaces of their own are known to be stable with the graded strategy alone");
  require_whole_on(data_of(problem.domain).mappings, start);
  Estimator<D> jumps(start, problem, solve_options);
  jumps.find_jumps(start, 1e-3 * options.tolerance);
  multipatch::Step<D> last;
  std::optional<Fields<D>> best;
  const auto solve_on = [&](const multipatch::Spaces<D>& spaces, const Fields<D>* near, std::size_t resolution) {
    SolveOptions own = solve_options;
    own.resolution = std::max(own.resolution, resolution);
    if (has_several_spaces(problem.equation)) return solve_fields(problem, spaces, own, near);
    own.guess = {};
    return forms::solve(problem.equation, problem.domain, spaces, own);
  };
  const auto compute = [&](const multipatch::Splines<D>& previous) {
    last.solution = solve_on(spaces_of(previous), best ? &*best : nullptr, 0);
    Stopwatch watch;
    const Fields<D> coarse(last.solution);
    const TwoMeshes<D> meshes(problem.topology, last.solution);
    best.emplace(solve_on(meshes.finer, &coarse, options.resolution));
    // The energy of a nonlinear equation is that of its linear part, if it has one.
    const forms::Form form = problem.equation.form.interior ? problem.equation.form : problem.form_at(coarse);
    const ByElement primal = meshes.distances(problem, form, coarse, *best, jumps.singularities());
    ByElement errors = goals.empty() ? primal : ByElement();
    last.estimate = goals.empty() ? std::sqrt(saturation * total_of(primal)) : 0;
    for (const forms::Quantity& goal : goals) {
      last.estimate = std::max(last.estimate, goal_error(problem, goal, coarse, *best, solve_options));
      const Problem<D> dual = dual_of(problem, goal, last.solution);
      const ByElement weights = meshes.distances(problem, form, solve_fields(dual, last.solution.mesh, solve_options),
                                                 solve_fields(dual, meshes.finer, solve_options));
      add_to(errors, primal, [&](std::size_t i, std::size_t id) { return std::sqrt(primal[i][id] * weights[i][id]); });
    }
    LoopStep<D> current = meshes.step(last.estimate, errors);
    // Errors of both signs can cancel by chance, which the next mesh would undo.
    current.is_unsettled =
        !goals.empty() && total_of(errors) > 100 * static_cast<double>(goals.size()) * options.tolerance;
    last.solution.seconds.estimate = watch.lap();
    return current;
  };
  const Looped<D> looped = run_on_meshes<D>(problem, start, options, {compute}, [&](const multipatch::Step<D>& step) {
    last.solution.seconds.refine = step.solution.seconds.refine;
    return !progress || progress(last);
  });
  multipatch::Adapted<D> adapted{std::move(last), looped.stop};
  review_supports(problem, adapted.last.solution, solve_options);
  if (goals.empty() && jumps.add_notes(adapted.notes) && adapted.stop == Stop::tolerance) adapted.stop = Stop::data;
  return adapted;
}

WEFT_IN_BOTH_DIMENSIONS(adapt_fields);

}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Modes<D> adapt_modes(const Equation& equation, const Form& mass, const Domain<D>& domain, const Spaces<D>& start,
                     std::size_t count, const BasicAdaptOptions<D>& options, const SolveOptions& solve_options,
                     const std::type_identity_t<std::function<bool(const Modes<D>&)>>& progress) {
  const Problem<D> problem = problem_for_modes(equation, domain);
  Modes<D> last;
  const auto compute = [&](const Splines<D>& previous) {
    Stopwatch watch;
    last = Eigenproblem<D>(problem, mass, spaces_of(previous), solve_options).lowest(count);
    last.shapes[0].seconds.solve = watch.lap();
    const TwoMeshes<D> meshes(problem.topology, last.shapes[0]);
    const double size = std::max(std::abs(last.eigenvalues.front()), std::abs(last.eigenvalues.back()));
    // If all are rigid motions, their size is that of rounding.
    const double shift = std::min(0.0, 2 * last.eigenvalues.front()) - 0.01 * size;
    const std::vector<Solution<D>> fine =
        Eigenproblem<D>(problem, mass, meshes.finer, solve_options).improved(last, shift);
    ByElement errors;
    for (std::size_t k = 0; k < count; ++k) {
      ByElement own = meshes.distances(problem, problem.equation.form, last.shapes[k], fine[k]);
      const ByElement in_mass = meshes.distances(problem, mass, last.shapes[k], fine[k]);
      add_to(own, in_mass,
             [&](std::size_t i, std::size_t id) { return std::abs(last.eigenvalues[k]) * in_mass[i][id]; });
      const double scale = saturation / std::max(std::abs(last.eigenvalues[k]), 1e-6 * size);
      last.estimate = std::max(last.estimate, scale * total_of(own));
      add_to(errors, own, [&](std::size_t i, std::size_t id) { return scale * own[i][id]; });
    }
    last.shapes[0].seconds.estimate = watch.lap();
    return meshes.step(last.estimate, errors);
  };
  const Stop stop = run_on_meshes<D>(problem, start, options, {compute}, [&](const Step<D>& step) {
                      last.shapes[0].seconds.refine = step.solution.seconds.refine;
                      return !progress || progress(last);
                    }).stop;
  last.stop = stop;
  return last;
}

WEFT_IN_BOTH_DIMENSIONS(adapt_modes);

}  // namespace forms
}  // namespace weft
