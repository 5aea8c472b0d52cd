// The terms of the Poisson estimate. Each adds its share of the squared energy error to the elements.
//
// On a stretched element no local term can be sharp: an error that varies only along the element may be carried off
// along it, at the cost of its length, or across many elements, at the cost of their width. So each term gives both.
#pragma once

#include "kernels/assembly/point_sampler.hpp"
#include "kernels/domain/columns.hpp"
#include "kernels/equations/balance_survey.hpp"
#include "kernels/evaluation/frame.hpp"

namespace weft::detail {

/// One component of a solution on one patch, with its balance.
template <int D>
struct Candidate {
  BasicSpline<D> solution;
  const BasicPoissonProblem<D>& problem;
  const Mapping<D>* mapping;
  const Adjacency& table;  // the element table
  Extent<D> extent;
  /// Its faces that are in a joint, or collapsed.
  std::vector<PatchFace<D>> joined;
  PatchOf<D> patch;
  const typename Posed<D>::BySide& robin;
  /// If the flux is not a grad u alone: the flux as the factors of the gradient of v, and a further sink as that of v.
  forms::Integrand law = {};
  /// How much stiffer than its diffusion the material can be.
  double contrast = 1;

  const SpaceData<D>& space() const { return data_of(solution.space()); }
};

template <int D>
struct ElementErrors {
  /// A bound, whichever way the error goes.
  Buffer<double> upper;
  /// What is left of it if the element's length does no harm.
  Buffer<double> lower;
  /// The element's physical lengths.
  Buffer<PointIn<D>> lengths;
  /// The least diffusion on it.
  Buffer<double> softest;
  /// Whether the diffusion jumps across its upper edges.
  Buffer<PerAxis<bool, D>> has_jump;
  /// How much of the load may be missing there, or too much. Its effect reaches across the domain.
  Buffer<double> stray_load;
  /// Where the reaction is negative, the phase by which its waves advance across the element, and else 0.
  Buffer<float> phase;
};

template <int D>
double sum_of_all(const std::vector<ElementErrors<D>>& errors, Buffer<double> ElementErrors<D>::*terms) {
  return parallel_sum<double>(errors.size(), 1, [&](std::size_t i) { return total_of(errors[i].*terms); });
}

/// The directions in which an element is much longer than it is thin.
template <int D>
PerAxis<bool, D> stretched_axes(const PointIn<D>& lengths) {
  return per_axis<D>([&](Axis axis) { return lengths[axis] > most_graded_aspect * smallest_of(lengths); });
}

/// The residual inside the elements, at Gauss points. Sets all members.
template <int D>
ElementErrors<D> element_residuals(const Candidate<D>& candidate);

/// What those points miss of rough data. `used` is the survey with which the solution was computed, and `quadrature`
/// its rule on all other elements.
template <int D>
void add_rough_data(const Candidate<D>& candidate, const Survey<D>& survey, const Survey<D>& used,
                    const Quadrature<D>& quadrature, ElementErrors<D>& errors);

/// Flux jumps, and Neumann residuals. Each side of a line of full multiplicity counts as a boundary with no flux.
/// `compliance` bounds the energy of a unit load, times the diffusion; in a volume, times the domain's thickness too.
template <int D>
void add_edge_residuals(const Candidate<D>& candidate, const BalanceSurvey<D>& survey, double compliance,
                        ElementErrors<D>& errors);

/// The flux jumps between patches, and across seams. The lists are by patch.
template <int D>
void add_joint_residuals(const Topology<D>& topology, std::span<const Candidate<D>> candidates,
                         std::span<ElementErrors<D>> errors);

/// The integral of a du/dn over a side.
template <int D>
double flux_through(const BasicSpline<D>& solution, const BasicField<D>& diffusion, const Mapping<D>* mapping,
                    Side side);

/// What the solution misses of the Dirichlet data, sampled `resolution` times along a side or more.
template <int D>
void add_dirichlet_errors(const Candidate<D>& candidate, std::size_t resolution, ElementErrors<D>& errors);

}  // namespace weft::detail
