// Puts the terms of the Poisson estimate together. Where they cannot decide, it solves once more and measures.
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
};

/// Keeps references to its arguments.
template <int D>
class PoissonEstimator {
 public:
  using Surveys = std::span<const PoissonSurvey<D>>;

  /// `options` are those of the solves that it is to judge.
  PoissonEstimator(const multipatch::Spaces<D>& spaces, const Posed<D>& problem, const SolveOptions& options);

  /// By patch.
  std::vector<Singularities<D>>& singularities() { return singularities_; }

  /// `used` are the surveys with which the solution was computed. They may be `surveys` themselves, or empty ones.
  Assessment<D> assess(const multipatch::Splines<D>& solution, Surveys surveys, Surveys used) const;

 private:
  using Candidates = std::vector<Candidate<D>>;
  using Errors = std::vector<ElementErrors<D>>;
  using ByElement = std::vector<Buffer<double>>;

  double compliance(const Candidates& candidates) const;
  void damp(const Candidate<D>& candidate, const Singularities<D>& singularities, ElementErrors<D>& errors) const;
  void add_stray_loads(const Candidates& candidates, Errors& errors) const;
  ByElement distance_to_solution_on(const Candidates& candidates, const multipatch::Splines<D>& carried,
                                    double size) const;
  void measure_stretched(const Candidates& candidates, Errors& errors) const;

  const Posed<D>& problem_;
  const SolveOptions& options_;
  std::vector<Singularities<D>> singularities_;
};

}  // namespace weft::detail
