// Puts the terms of the Poisson estimate together. Where they cannot decide, it solves once more and measures.
#pragma once

#include "kernels/adaptivity/loop.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/singularities.hpp"

namespace weft::detail {

struct Assessment {
  Estimate estimate;
  std::vector<LengthError> length_errors;
  Singularities::Observation worst;
};

/// Keeps references to its arguments.
class PoissonEstimator {
 public:
  /// `options` are those of the solves that it is to judge.
  PoissonEstimator(const SpaceData& space, const PoissonProblem& problem, const SolveOptions& options)
      : problem_(problem),
        options_(options),
        mapping_(mapping_of(problem.geometry, space)),
        singularities_(space.domain, mapping_.get()) {}

  const Mapping* mapping() const { return mapping_.get(); }
  Singularities& singularities() { return singularities_; }

  /// `used` is the survey with which the solution was computed. It may be `survey` itself, or an empty one.
  Assessment assess(const Spline& solution, const PoissonSurvey& survey, const PoissonSurvey& used) const;

 private:
  double compliance(const Candidate& candidate) const;
  void add_stray_loads(const Candidate& candidate, ElementErrors& errors) const;
  Buffer<double> distance_to_solution_on(const Candidate& candidate, Spline carried, double size) const;
  Buffer<Id> elements_to_try_shorter(const Candidate& candidate, const ElementErrors& errors) const;
  void measure_stretched(const Candidate& candidate, ElementErrors& errors) const;

  const PoissonProblem& problem_;
  const SolveOptions& options_;
  std::unique_ptr<const Mapping> mapping_;
  Singularities singularities_;
};

}  // namespace weft::detail
