// The functions of release 1.0 that take a space and a problem on one patch, as forwards. Their results are B-splines
// unless the options say otherwise, and their matrices must be definite.
#include <weft/equations.hpp>

#include "kernels/adaptivity/adapt_equation.hpp"
#include "kernels/estimation/estimator.hpp"
#include "kernels/released/options.hpp"

namespace weft {

using namespace detail;

namespace {

template <int D>
Problem<D> problem_of(const BasicPoissonProblem<D>& given, const BasicSpace<D>& space) {
  equations::Poisson problem{given.source, {}, {}, given.diffusion, given.reaction};
  for (const Side side : sides<D>) problem.sides[{0, side}] = {given.boundary[side].kind, given.boundary[side].data};
  const multipatch::Domain<D> domain = plain_domain(given.geometry, space);
  Problem<D> made(equations::poisson(domain, problem), domain);
  made.must_be_definite = true;
  return made;
}

template <int D>
BasicSolution<D> solve_on_patch(const BasicSpace<D>& space, const BasicPoissonProblem<D>& problem,
                                const SolveOptions& options) {
  return on_one_patch(solve_and_review<D>(problem_of(problem, space), {space}, as_released(options)));
}

template <int D>
double condition_on_patch(const BasicSpace<D>& space, const BasicPoissonProblem<D>& given) {
  const Problem<D> problem = problem_of(given, space);
  return forms::condition_of(problem.equation, problem.domain, {space}, as_released({}));
}

template <int D>
BasicAdapted<D> adapt_on_patch(const BasicSpace<D>& start, const BasicPoissonProblem<D>& given,
                               const BasicAdaptOptions<D>& options, const SolveOptions& solving) {
  const Problem<D> problem = problem_of(given, start);
  const auto control = LoopControl<D>::of(options, &data_of(problem.domain), RegionsIn::parameters);
  BasicAdapted<D> adapted = adapt_problem<D>(problem, {start}, control, as_released(solving)).on_one_patch();
  if (given.geometry && !options.regions.empty() && !options.regions_in)
    adapted.notes.emplace_back(
        "the regions are in the parameters of the map, and not physical; AdaptOptions::regions_in chooses");
  return adapted;
}

template <int D>
Estimate estimate_on_patch(const BasicSpline<D>& solution, const BasicPoissonProblem<D>& given) {
  require_one_component(solution);
  constexpr std::size_t many_functions = D == 2 ? 50'000 : 5000;
  const SolveOptions options{
      .solver = solution.space().function_count() > many_functions ? Solver::multigrid : Solver::cholmod,
      .rational = solution.is_rational()};
  const Problem<D> problem = problem_of(given, solution.space());
  const DiscreteForm<D> form(Patches<D>::of({solution}, problem.mappings), problem.equation.form, 1,
                             {0, {samples_across<D>, true}});
  Assessment<D> found = Estimator<D>({solution.space()}, problem, options).assess({solution}, form);
  return {found.total, std::move(found.indicators[0])};
}

template <int D>
forms::Reference reference_of(const BasicSpline<D>& spline, const BasicExact<D>& exact) {
  require_one_component(spline);
  forms::Reference reference{{exact.value}, {}, exact.up_to_constant};
  for (const Axis axis : axes<D>) {
    if (!exact.gradient) break;
    reference.gradients.resize(1);
    reference.gradients[0][axis] = (*exact.gradient)[axis];
  }
  return reference;
}

template <int D>
ErrorNorms norms_on_patch(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                          const std::optional<BasicSpline<D>>& geometry) {
  const forms::Errors errors = forms::errors_of({}, plain_domain(geometry, spline.space()),
                                                multipatch::Splines<D>{spline}, reference_of(spline, exact));
  return {errors.l2, errors.h1};
}

}  // namespace

Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  return solve_on_patch(space, problem, options);
}
double condition_number(const Space& space, const PoissonProblem& problem) {
  return condition_on_patch(space, problem);
}
Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem) {
  return estimate_on_patch(solution, problem);
}
Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                      const SolveOptions& solve_options) {
  return adapt_on_patch(start, problem, options, solve_options);
}
ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return norms_on_patch(spline, exact, geometry);
}
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry) {
  return forms::errors_on_grid(plain_domain(geometry, spline.space()), {spline}, reference_of(spline, exact), points);
}

namespace volume {

Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options) {
  return solve_on_patch(space, problem, options);
}
double condition_number(const Space& space, const PoissonProblem& problem) {
  return condition_on_patch(space, problem);
}
Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem) {
  return estimate_on_patch(solution, problem);
}
Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                      const SolveOptions& solve_options) {
  return adapt_on_patch(start, problem, options, solve_options);
}
ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return norms_on_patch(spline, exact, geometry);
}
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry) {
  return forms::errors_on_grid(plain_domain(geometry, spline.space()), {spline}, reference_of(spline, exact), points);
}

}  // namespace volume
}  // namespace weft
