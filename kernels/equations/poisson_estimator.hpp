// Puts the terms of the Poisson estimate together. Where they cannot decide, it solves once more and measures.
#pragma once

#include "kernels/adaptivity/loop.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/singularities.hpp"

namespace weft::detail {

template <int D>
struct Assessment {
  Estimate estimate;
  std::vector<LengthError> length_errors;
  typename Singularities<D>::Observation worst;
};

/// Keeps references to its arguments.
template <int D>
class PoissonEstimator {
 public:
  /// `options` are those of the solves that it is to judge.
  PoissonEstimator(const SpaceData<D>& space, const BasicPoissonProblem<D>& problem, const SolveOptions& options)
      : problem_(problem),
        options_(options),
        mapping_(mapping_of(problem.geometry, space)),
        singularities_(space.domain, mapping_.get()) {}

  const Mapping<D>* mapping() const { return mapping_.get(); }
  Singularities<D>& singularities() { return singularities_; }

  /// `used` is the survey with which the solution was computed. It may be `survey` itself, or an empty one.
  Assessment<D> assess(const BasicSpline<D>& solution, const PoissonSurvey<D>& survey,
                       const PoissonSurvey<D>& used) const;

 private:
  double compliance(const Candidate<D>& candidate) const;
  void add_stray_loads(const Candidate<D>& candidate, ElementErrors<D>& errors) const;
  Buffer<double> distance_to_solution_on(const Candidate<D>& candidate, BasicSpline<D> carried, double size) const;
  Buffer<Id> elements_to_try_shorter(const Candidate<D>& candidate, const ElementErrors<D>& errors) const;
  void measure_stretched(const Candidate<D>& candidate, ElementErrors<D>& errors) const;

  const BasicPoissonProblem<D>& problem_;
  const SolveOptions& options_;
  std::unique_ptr<const Mapping<D>> mapping_;
  Singularities<D> singularities_;
};

}  // namespace weft::detail
