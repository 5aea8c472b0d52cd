// The terms of the Poisson estimate. Each adds its share of the squared energy error to the elements.
//
// On a stretched element no local term can be sharp: an error that varies only along the element may be carried off
// along it, at the cost of its length, or across many elements, at the cost of their width. So each term gives both.
#pragma once

#include "kernels/equations/poisson_survey.hpp"
#include "kernels/evaluation/frame.hpp"

namespace weft::detail {

/// A solution with its problem.
struct Candidate {
  const Spline& solution;
  const PoissonProblem& problem;
  const Mapping* mapping;
  const Adjacency& table;  // the element table
  Extent extent;

  const SpaceData& space() const { return data_of(solution.space()); }
};

struct ElementErrors {
  /// A bound, whichever way the error goes.
  Buffer<double> upper;
  /// What is left of it if the element's length does no harm.
  Buffer<double> lower;
  /// The element's physical length along x over that along y.
  Buffer<double> aspect;
  /// The least diffusion on it.
  Buffer<double> softest;
  /// Whether the diffusion jumps across its upper edges.
  Buffer<PerAxis<bool>> has_jump;
  /// How much of the load may be missing there, or too much. Its effect reaches across the domain.
  Buffer<double> stray_load;
};

/// The residual inside the elements, at Gauss points. Sets all members.
ElementErrors element_residuals(const Candidate& candidate);

/// What those points miss of rough data. `used` is the survey with which the solution was computed, and `quadrature`
/// its rule on all other elements.
void add_rough_data(const Candidate& candidate, const Survey& survey, const Survey& used, const Quadrature& quadrature,
                    ElementErrors& errors);

/// Flux jumps, and Neumann residuals. Each side of a line of full multiplicity counts as a boundary with no flux.
/// `compliance` bounds the energy of a unit load, times the diffusion.
void add_edge_residuals(const Candidate& candidate, const PoissonSurvey& survey, double compliance,
                        ElementErrors& errors);

/// What the solution misses of the Dirichlet data, sampled `resolution` times along a side or more.
void add_dirichlet_errors(const Candidate& candidate, std::size_t resolution, ElementErrors& errors);

}  // namespace weft::detail
