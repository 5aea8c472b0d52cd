// Puts the terms of the estimate together, for any form of second order. Where they cannot decide, it solves once more
// and measures.
#pragma once

#include "kernels/estimation/element_errors.hpp"
#include "kernels/estimation/singularities.hpp"
#include "kernels/forms/problem.hpp"

namespace weft::detail {

/// The lists are by patch.
template <int D>
struct Assessment {
  double total;
  std::vector<std::vector<double>> indicators;
  std::vector<std::vector<LengthError>> length_errors;
  std::size_t worst_patch;
  typename Singularities<D>::Observation worst;
  /// The largest of ElementErrors::phase, over the degree.
  double phase = 0;
  /// On parts: stretched elements or a given rule would need another solve.
  bool needs_whole_spaces = false;
};

/// Keeps references to its arguments.
template <int D>
class Estimator {
 public:
  /// `options` are those of the solves that it is to judge.
  Estimator(const multipatch::Spaces<D>& spaces, const Problem<D>& problem, const SolveOptions& options);

  /// Looks for jumps in the Dirichlet data that are larger than `negligible`.
  void find_jumps(const multipatch::Spaces<D>& spaces, double negligible);
  /// By patch.
  std::vector<Singularities<D>>& singularities() { return singularities_; }
  /// Of those. Returns whether there are any.
  bool add_notes(std::vector<std::string>& notes) const;

  /// `used` is the form with which the solution was computed. With a resolution, the data are sampled again.
  Assessment<D> assess(const multipatch::Splines<D>& solution, const DiscreteForm<D>& used,
                       std::optional<std::size_t> resolution = {}) const;
  /// Residuals bound the error only if the form bounds the energy, which advection and negative coefficients can
  /// prevent. This bounds it from the solution on the halved mesh. Returns whether that is close enough to be trusted.
  bool assess_by_halving(const multipatch::Splines<D>& solution, double size, Assessment<D>& result) const;

  /// Whether it may solve again, to judge stretched elements and a quadrature that was given.
  bool may_solve = true;

 private:
  using Solutions = std::vector<PatchSolution<D>>;
  using Errors = std::vector<ElementErrors<D>>;
  using ByElement = forms::ByElement;

  Errors errors_of(const Solutions& solutions, const DiscreteForm<D>& used, std::size_t resolution) const;
  void damp(const PatchSolution<D>& solution, ElementErrors<D>& errors) const;
  ByElement distance_to_solution_on(const multipatch::Splines<D>& solution, const multipatch::Splines<D>& carried,
                                    double size) const;
  void measure_stretched(const multipatch::Splines<D>& splines, const Solutions& solutions, Errors& errors) const;

  const Problem<D>& problem_;
  const SolveOptions& options_;
  std::vector<std::vector<DirichletData<D>>> boundary_;  // [patch][component]
  std::vector<Singularities<D>> singularities_;
};

/// Squared. Halving removes at least a quarter of the squared error, unless a singularity is stronger than r^0.2.
inline constexpr double saturation = 4;

/// The splines with every element halved in each direction.
template <int D>
multipatch::Splines<D> halved(const Topology<D>& topology, multipatch::Splines<D> splines);

/// The largest error in some quantities, with an indicator for each function. `spread` is the sum of those.
struct GoalEstimate {
  double total;
  std::vector<std::vector<double>> indicators;
  double spread;
};

template <int D>
GoalEstimate estimate_goals(const Problem<D>& problem, std::span<const forms::Quantity> goals,
                            const multipatch::Solution<D>& solution, const SolveOptions& options);
/// From the solution on the halved mesh.
template <int D>
double goal_error(const Problem<D>& problem, const forms::Quantity& goal, const Fields<D>& coarse,
                  const Fields<D>& fine, const SolveOptions& options);
/// The adjoint equation, with the quantity as its load.
template <int D>
Problem<D> dual_of(const Problem<D>& problem, const forms::Quantity& goal, const multipatch::Solution<D>& solution);

/// Adds a note if an edge that is held carries a force.
template <int D>
void review_supports(const Problem<D>& problem, multipatch::Solution<D>& solution, const SolveOptions& options);

/// As forms::solve(): solve_problem(), with the notes that need an estimate.
template <int D>
multipatch::Solution<D> solve_and_review(const Problem<D>& problem, const multipatch::Spaces<D>& spaces,
                                         const SolveOptions& options);

}  // namespace weft::detail
