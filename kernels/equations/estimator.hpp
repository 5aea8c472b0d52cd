// Puts the terms of the estimate together, for each balance of a built-in equation. Where they cannot decide, it solves
// once more and measures.
#pragma once

#include "kernels/adaptivity/loop.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/singularities.hpp"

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
};

/// Keeps references to its arguments.
template <int D>
class Estimator {
 public:
  using Surveys = std::span<const BalanceSurvey<D>>;

  /// `options` are those of the solves that it is to judge.
  Estimator(const multipatch::Spaces<D>& spaces, const Posed<D>& problem, const SolveOptions& options);

  /// By patch.
  std::vector<Singularities<D>>& singularities() { return singularities_; }

  /// `used` are the surveys with which the solution was computed. They may be `surveys` themselves, or empty ones.
  Assessment<D> assess(const multipatch::Splines<D>& solution, Surveys surveys, Surveys used) const;

  /// Residuals bound the error only if the form bounds the energy, which advection and negative coefficients can
  /// prevent. This bounds it from the solution on the halved mesh. Returns whether that is close enough to be trusted.
  bool assess_by_halving(const multipatch::Splines<D>& solution, double size, Assessment<D>& result) const;

 private:
  using Candidates = std::vector<Candidate<D>>;
  using Errors = std::vector<ElementErrors<D>>;
  using ByElement = forms::ByElement;

  Candidates candidates_of(const multipatch::Splines<D>& solution, int component,
                           const std::vector<Adjacency>& tables) const;
  Errors errors_of(const Candidates& candidates, Surveys surveys, Surveys used) const;
  ByElement energies(const multipatch::Splines<D>& splines) const;
  double compliance(const Candidates& candidates) const;
  void damp(const Candidate<D>& candidate, const Singularities<D>& singularities, ElementErrors<D>& errors) const;
  void add_stray_loads(const Candidates& candidates, Errors& errors) const;
  ByElement distance_to_solution_on(const multipatch::Splines<D>& solution, const multipatch::Splines<D>& carried,
                                    double size) const;
  void measure_stretched(const multipatch::Splines<D>& solution, const Candidates& candidates, Errors& errors) const;

  const Posed<D>& problem_;
  const SolveOptions& options_;
  std::vector<Singularities<D>> singularities_;
  double contrast_ = 1;
};

}  // namespace weft::detail
