// What a solve on a fixed mesh says of a model that the mesh may serve badly. The form tells whether there is a risk,
// and only then does the estimate tell whether it has struck.
#include "kernels/algebra/accuracy.hpp"
#include "kernels/domain/shared_notes.hpp"
#include "kernels/estimation/estimator.hpp"
#include "kernels/operators/integrals.hpp"

namespace weft {
namespace detail {
namespace {

/// Why a solid may lock on these spaces, or nothing.
template <int D>
std::string risk_of_locking(const DiscreteForm<D>& form) {
  const PrincipalPart principal = form.components() == D ? principal_part(form) : PrincipalPart{};
  for (std::size_t i = 0; i < form.patches().size() && principal.is_solid; ++i) {
    const PatchOf<D> patch = form.patches()[i];
    const int degree = smallest_of(patch.space.degree);
    // These are Poisson ratios of 0.45 and 0.49.
    if (principal.contrast > (degree == 1 ? 10.9 : 50.9)) return "the material is nearly incompressible";
    if (degree > 2) continue;
    const PointIn<D> lengths = extent_of(patch.mapping, patch.space.domain).mean;
    const Owned owned(patch.space, Things::elements);
    const auto is_long = [&](Id id) {
      return owned[id] && !on_all_axes<D>([&](Axis axis) {
               const double length =
                   patch.space.element(id)[axis].length() / patch.space.domain[axis].length() * lengths[axis];
               return length <= (degree == 1 ? 0.4 : 3.5) * smallest_of(lengths);
             });
    };
    if (on_any_rank(ranks_of(patch.space),
                    !parallel_select<Id>(patch.space.element_count(), light_grain, is_long).empty()))
      return "the elements are long beside the body's thickness";
  }
  return {};
}

}  // namespace

template <int D>
void review_supports(const Problem<D>& problem, multipatch::Solution<D>& solution, const SolveOptions& options) {
  if (problem.edges.empty() || solution.splines.empty() || ranks_of(solution.splines) != nullptr) return;
  const double energy = total_of(energies_of(problem.form_at(solution), problem.mappings, solution));
  Buffer<double> room;
  const double reach = range_of_sizes(all_coefficients(solution.splines, room)).hi;
  const auto carries_load = [&](const FixedEdge& fixed) {
    return reach * std::abs(measure_on<D>(problem, {.component = fixed.component, .edges = {fixed.edge}}, solution,
                                          options)) >
           1e-5 * energy;
  };
  if (std::ranges::any_of(problem.edges, carries_load))
    solution.notes.emplace_back(
        "a support at a corner or on an edge carries a force, and so is a singular point or line load: near it the "
        "gradient does not converge, and the whole solution shifts slowly as the mesh there is refined");
}

template <int D>
multipatch::Solution<D> solve_and_review(const Problem<D>& problem, const multipatch::Spaces<D>& spaces,
                                         const SolveOptions& options) {
  Solved<D> solved = solve_problem(problem, spaces, options);
  review_supports(problem, solved.solution, options);
  if (!solved.form) return std::move(solved.solution);
  const std::string risk = risk_of_locking(*solved.form);
  const bool may_resonate = solved.sensitivity > 2 && solved.sensitivity <= 100;
  if ((risk.empty() && !may_resonate) || solved.form->traits().is_fourth_order) return std::move(solved.solution);
  const multipatch::Splines<D>& splines = solved.solution.splines;
  Estimator<D> estimator(spaces_of(splines), problem, options);
  estimator.may_solve = false;
  double squared_share = HUGE_VAL;
  try {
    squared_share = together(ranks_of(splines), [&] {
      const double estimate = estimator.assess(splines, *solved.form).total;
      return estimate * estimate /
             sum_over_ranks(ranks_of(splines),
                            total_of(energies_of(problem.form_at(splines), problem.mappings, splines)));
    });
  } catch (const InputError&) {
    // A form without an estimate keeps its warnings.
  }
  if (!risk.empty() && squared_share > 0.04)
    solved.solution.notes.push_back(join("the solution may suffer from locking, and be far too stiff, since ", risk,
                                         "; raise the degree, or refine by the error"));
  // An eigenvalue is off by the squared share of its mode's error, which the estimate overstates about that often.
  constexpr double overstatement = 6;
  if (may_resonate && solved.sensitivity * squared_share / overstatement > 0.05)
    solved.solution.notes.emplace_back(
        "the negative reaction is near an eigenvalue, and this mesh is too coarse to tell how near, so the solution "
        "depends on the mesh; refine by the error to settle the resonance");
  return std::move(solved.solution);
}

WEFT_IN_BOTH_DIMENSIONS(review_supports);
WEFT_IN_BOTH_DIMENSIONS(solve_and_review);

}  // namespace detail

namespace forms {

template <std::same_as<Equation> E, int D>
Solution<D> solve(const E& equation, const Domain<D>& domain, const Spaces<D>& spaces, const SolveOptions& options) {
  return together(detail::ranks_of(spaces), [&] {
    Solution<D> solution = detail::solve_and_review<D>({equation, domain}, spaces, options);
    share_notes(detail::ranks_of(spaces), solution.notes);
    return solution;
  });
}

template Solution<2> solve(const Equation&, const Domain<2>&, const Spaces<2>&, const SolveOptions&);
template Solution<3> solve(const Equation&, const Domain<3>&, const Spaces<3>&, const SolveOptions&);

}  // namespace forms
}  // namespace weft
