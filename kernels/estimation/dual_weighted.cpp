// The error in a quantity J, by the dual-weighted residual.
//
// The dual solution z solves the adjoint equation with J as its load, and the error in J is the residual of u tested
// with the error of z. The solutions on the halved mesh stand for the exact ones. Each of its functions gets the mean
// of that product and of its twin, the residual of z times the error of u, which holds the error of the Dirichlet data.
// Their sum is the change of J between the meshes, and is taken from there.
#include <algorithm>

#include "kernels/estimation/estimator.hpp"
#include "kernels/estimation/sharing.hpp"

namespace weft::detail {
namespace {

/// Halving removes from 0.6 of the error, at a re-entrant corner, to all of it.
constexpr double extrapolation = 4.0 / 3;

Summand adjoint_of(const Summand& summand) {
  return edited(summand, false, [](PointArrays& points) {
    const std::vector<PointArrays::Term> terms = points.left_terms;
    points.drop_left();
    points.drop_right();
    for (const auto& [test, trial, factors] : terms)
      std::copy_n(factors, points.count, points.left_factors(trial, test));
  });
}

/// The flux through a side with a natural condition is its right side less its left, with 1 for v.
Summand natural_flux_of(const Summand& summand, int component) {
  return edited(summand, true, [component](PointArrays& points) {
    points.drop_right();
    for (const auto& [test, trial, factors] : points.left_terms) {
      if (test == Derivative{component, 0})
        std::transform(factors, factors + points.count, points.right_factors(trial), std::negate());
    }
    points.drop_left();
  });
}

/// One problem on the halved mesh.
template <int D>
struct Refined {
  Refined(const Problem<D>& problem, const multipatch::Splines<D>& coarse, SolveOptions options) {
    const multipatch::Splines<D> carried = halved(problem.topology, coarse);
    Buffer<double> room;
    options.guess = all_coefficients(carried, room);
    solution = solve_problem<D>(problem, spaces_of(carried), options, {true}).solution.splines;
    const Layout<D>& layout =
        all.emplace(Patches<D>::of(carried, problem.mappings), problem.topology, FixedSides<D>(problem.components()));
    residual =
        DiscreteForm<D>(layout.patches(), problem.form_at(carried), problem.components(), Integration::of<D>(options))
            .residual(forms::Given(carried))
            .load(layout.numbering());
    add_point_loads(problem, layout, residual);
    Buffer<double> new_room;
    change = layout.unknowns_of(all_coefficients(solution, new_room));
    const Buffer<double> before = layout.unknowns_of(options.guess);
    for (std::size_t i = 0; i < change.size(); ++i) change[i] -= before[i];
  }

  multipatch::Splines<D> solution;
  /// The functions, glued, with none fixed. The vectors are on them.
  std::optional<Layout<D>> all;
  Buffer<double> residual;
  Buffer<double> change;
};

}  // namespace

template <int D>
Problem<D> dual_of(const Problem<D>& problem, const forms::Quantity& goal, const multipatch::Solution<D>& solution) {
  Problem<D> dual = problem.homogeneous();
  const forms::Form primal = problem.form_at(solution);
  dual.equation = {changed_form(
      primal, [](const Summand& own) { return own.is_load ? std::nullopt : std::optional(adjoint_of(own)); })};
  dual.equation.fields = problem.equation.fields;
  dual.is_dual = true;
  forms::Form& form = dual.equation.form;
  form.interior += goal.integrals.interior;
  form.boundary.insert(form.boundary.end(), goal.integrals.boundary.begin(), goal.integrals.boundary.end());
  for (const multipatch::Place<D>& place : multipatch::locate(problem.domain, goal.points))
    dual.point_loads.emplace_back(place, goal.component);
  const auto is_wanted = [&](PatchSide side) { return std::ranges::count(goal.flux, side) > 0; };
  // A flux through Dirichlet sides gives the dual the value -1 there.
  const forms::Field minus_one =
      !goal.where ? forms::Field(-1.0) : [where = *goal.where](const multipatch::Points& at, std::span<double> values) {
        where.sample(at, values);
        for (double& value : values) value = value != 0 ? -1 : 0;
      };
  for (FixedEdge& fixed : dual.edges) {
    if (fixed.component == goal.component && std::ranges::count(goal.edges, fixed.edge) > 0) fixed.value = -1.0;
  }
  for (int c = 0; c < problem.components(); ++c) {
    for (FixedSide<D>& fixed : dual.fixed[c]) {
      if (c == goal.component && is_wanted(fixed.side)) fixed.value = minus_one;
    }
    if (solution.up_to_constant && solution.fields.empty() && dual.fixed[c].empty() &&
        dual.means[c] == forms::Mean::zero_if_free)
      dual.means[c] = forms::Mean::zero;
  }
  for (const forms::BoundaryTerm& term : primal.boundary) {
    forms::BoundaryTerm& load = form.boundary.emplace_back();
    std::ranges::copy_if(term.sides, std::back_inserter(load.sides), is_wanted);
    for (const Summand& own : term.integrand.summands())
      load.integrand +=
          forms::Integrand(natural_flux_of(goal.where ? masked(own, forms::Given(*goal.where)) : own, goal.component));
  }
  return dual;
}

template <int D>
GoalEstimate estimate_goals(const Problem<D>& problem, std::span<const forms::Quantity> goals,
                            const multipatch::Solution<D>& solution, const SolveOptions& options) {
  const multipatch::Spaces<D> spaces = spaces_of(solution.splines);
  const Refined<D> u(problem, solution.splines, options);
  const Layout<D>& fine = u.all.value();
  GoalEstimate estimate{0, {}, 0};
  forms::ByElement errors;
  for (const BasicSpace<D>& space : spaces) errors.emplace_back(space.element_count());
  for (const forms::Quantity& goal : goals) {
    estimate.total = std::max(estimate.total, goal_error<D>(problem, goal, solution, u.solution, options));
    const Problem<D> dual = dual_of(problem, goal, solution);
    const Refined<D> z(dual, solve_problem<D>(dual, spaces, options, {true}).solution.splines, options);
    double spread = 0;
    for (const Id function : fine.numbering().functions) {
      double product = 0;
      for (int c = 0; c < problem.components(); ++c) {
        const Id i = fine.numbering().unknown(function, c);
        product += (u.residual[i] * z.change[i] + z.residual[i] * u.change[i]) / 2;
      }
      const std::size_t patch = fine.spaces().patch_of(function);
      const PointIn<D> place = fine.spaces().space(patch).greville(function - fine.spaces().first_function(patch));
      errors[patch][spaces[patch].element_at(place)] += std::abs(product);
      spread += std::abs(product);
    }
    estimate.spread = std::max(estimate.spread, spread);
  }
  for (std::size_t i = 0; i < spaces.size(); ++i)
    estimate.indicators.push_back(share_among_functions(data_of(spaces[i]), errors[i]));
  return estimate;
}

template <int D>
double goal_error(const Problem<D>& problem, const forms::Quantity& goal, const Fields<D>& coarse,
                  const Fields<D>& fine, const SolveOptions& options) {
  return extrapolation *
         std::abs(measure_on(problem, goal, fine, options) - measure_on(problem, goal, coarse, options));
}

WEFT_IN_BOTH_DIMENSIONS(dual_of);
WEFT_IN_BOTH_DIMENSIONS(goal_error);
WEFT_IN_BOTH_DIMENSIONS(estimate_goals);

}  // namespace weft::detail
