#include <weft/detail/stopwatch.hpp>
#include <weft/evaluation.hpp>

#include "kernels/algebra/condition.hpp"
#include "kernels/domain/parts.hpp"
#include "kernels/forms/field_system.hpp"
#include "kernels/forms/galerkin_system.hpp"
#include "kernels/operators/boundary_values.hpp"

namespace weft {
namespace detail {

template <int D>
Layout<D> layout_of(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options) {
  require_on(data_of(problem.domain).mappings, spaces);
  Layout<D> layout({spaces, problem.mappings, problem.topology, options.rational.value_or(true)}, problem.topology,
                   problem.fixed, problem.edges);
  fix_boundary_values(layout, Integration::of<D>(options));
  return layout;
}

template <int D>
void add_point_load(const Layout<D>& layout, const multipatch::Place<D>& place, int component, double factor,
                    std::span<const std::int8_t> signs, std::span<double> load) {
  const BasisValues basis = evaluate_basis(layout.spaces().space(place.patch), {place.parameter});
  const std::optional<BasicSpline<D>>& weight = layout.patches().weights[place.patch];
  const double sum = weight ? evaluate(*weight, {place.parameter})[0] : 1;
  for (std::size_t k = 0; k < basis.functions.size(); ++k) {
    const Id id = layout.spaces().first_function(place.patch) + basis.functions[k];
    const double scale = weight ? weight->coefficients()[basis.functions[k]] : signs.empty() ? 1 : signs[id];
    if (const Id unknown = layout.numbering().unknown(id, component); unknown != no_id)
      load[unknown] += factor * basis.values[k] * scale / sum;
  }
}

template <int D>
void add_point_loads(const Problem<D>& problem, const Layout<D>& layout, std::span<double> load) {
  for (const auto& [place, component] : problem.point_loads) add_point_load(layout, place, component, 1, {}, load);
}

namespace {

template <int D>
Solved<D> solve_as_given(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options,
                         Care care) {
  if (has_several_spaces(problem.equation)) return {solve_fields(problem, spaces, options)};
  Stopwatch watch;
  const Layout<D> layout = layout_of(problem, spaces, options);
  Integration integration = Integration::of<D>(options);
  integration.sampling.is_thorough = care.is_thorough;
  // Before the data are blamed, they get a closer look.
  const auto looks_closer = [&] {
    return std::exchange(integration.sampling.resolution, BasicAdaptOptions<D>{}.resolution) <
           BasicAdaptOptions<D>{}.resolution;
  };
  const auto solve_linear = [&] {
    for (;;) {
      const auto form = std::make_shared<const DiscreteForm<D>>(layout.patches(), problem.equation.form,
                                                                problem.components(), integration);
      if (!care.is_thorough && on_any_rank(ranks_of(spaces), form->has_unseen_load()) && looks_closer()) continue;
      const double preparation = watch.lap();
      try {
        Solved<D> solved =
            GalerkinSystem<D>(layout, *form, options, problem.equation.form.allows_kinks, &problem).solution(care.goal);
        solved.solution.seconds.assemble += preparation;
        solved.form = form;
        return solved;
      } catch (const ImbalanceError&) {
        if (!looks_closer()) throw;
      }
    }
  };
  Solved<D> solved =
      problem.equation.linearisation ? solve_by_newton(problem, layout, options, integration) : solve_linear();
  solved.solution.notes.insert(solved.solution.notes.begin(), problem.equation.notes.begin(),
                               problem.equation.notes.end());
  return solved;
}

}  // namespace

template <int D>
Solved<D> solve_problem(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options,
                        Care care) {
  if (ranks_of(spaces) == nullptr) return solve_as_given(problem, spaces, options, care);
  return together(ranks_of(spaces), [&] {
    std::string cause = options.solver != Solver::petsc        ? "the solver is not PETSc"
                        : problem.equation.linearisation       ? "the equation is nonlinear"
                        : has_several_spaces(problem.equation) ? "the fields have spaces of their own"
                                                               : "";
    try {
      if (cause.empty()) return solve_as_given(problem, spaces, options, care);
    } catch (const WholeSpacesNeeded& need) {
      cause = need.what();
    }
    SolveOptions own = options;
    multipatch::Splines<D> guess;
    for (std::size_t i = 0, first = 0; i < spaces.size() && !options.guess.empty(); ++i) {
      const std::size_t size = spaces[i].function_count() * problem.components();
      if (first + size > options.guess.size())
        throw InputError("the guess has too few coefficients for this rank's parts");
      guess.emplace_back(spaces[i], options.guess.subspan(std::exchange(first, first + size), size),
                         problem.components());
    }
    guess = gathered<D>(guess);
    Buffer<double> room;
    if (!guess.empty()) own.guess = all_coefficients(guess, room);
    Solved<D> solved = solve_as_given(problem, gathered<D>(spaces), own, care);
    solved.solution.notes.push_back(gathering_note(cause));
    return solved;
  });
}

WEFT_IN_BOTH_DIMENSIONS(add_point_load);
WEFT_IN_BOTH_DIMENSIONS(layout_of);
WEFT_IN_BOTH_DIMENSIONS(add_point_loads);
WEFT_IN_BOTH_DIMENSIONS(solve_problem);

}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
double condition_of(const Equation& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                    const SolveOptions& options) {
  require_whole_on(data_of(domain).mappings, spaces);
  if (equation.linearisation) throw InputError("a nonlinear equation has no one matrix, and so no condition number");
  if (has_several_spaces(equation)) throw InputError("the condition number is for equations on one space");
  const Problem<D> problem(equation, domain);
  const Layout<D> layout = layout_of(problem, spaces, options);
  const DiscreteForm<D> form(layout.patches(), problem.equation.form, problem.components(),
                             Integration::of<D>(options));
  const AssembledRows rows = form.assemble(layout.numbering(), 0, layout.numbering().functions.size());
  if (rows.kind == MatrixKind::general)
    throw InputError("the condition number is estimated for symmetric matrices only, so not with advection");
  try {
    return estimate_condition(rows.system.matrix.view(), elimination_order(layout));
  } catch (const IndefiniteError& error) {
    fail<SolverError>(error.what(), equation.fixed.empty() ? ", as that of a pure Neumann problem is" : "",
                      ", so its condition number cannot be estimated");
  }
}

WEFT_IN_BOTH_DIMENSIONS(condition_of);

}  // namespace forms
}  // namespace weft
