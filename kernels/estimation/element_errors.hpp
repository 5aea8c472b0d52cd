// The terms of the estimate. Each adds its share of the squared energy error to the elements.
//
// On a stretched element no local term can be sharp: an error that varies only along the element may be carried off
// along it, at the cost of its length, or across many elements, at the cost of their width. So each term gives both.
#pragma once

#include "kernels/domain/columns.hpp"
#include "kernels/domain/ownership.hpp"
#include "kernels/estimation/balance.hpp"

namespace weft::detail {

template <int D>
struct ElementErrors {
  /// A bound, whichever way the error goes.
  Buffer<double> upper;
  /// What is left of it if the element's length does no harm.
  Buffer<double> lower;
  /// The element's physical lengths.
  Buffer<PointIn<D>> lengths;
  /// The least stiffness on it.
  Buffer<double> softest;
  /// Whether a factor of the flux jumps across its upper edges.
  Buffer<PerAxis<bool, D>> has_jump;
  /// How much of the load may be missing there, or too much. Its effect reaches across the domain.
  Buffer<double> stray_load;
  /// Where the reaction is negative, the phase by which its waves advance across the element, and else 0.
  Buffer<float> phase;
  Owned owned;
  const Ranks* ranks;
};

template <int D>
double sum_of_all(const std::vector<ElementErrors<D>>& errors, Buffer<double> ElementErrors<D>::*terms) {
  return sum_over_ranks(errors[0].ranks, parallel_sum<double>(errors.size(), 1, [&](std::size_t i) {
                          return errors[i].owned.sum_of(errors[i].*terms);
                        }));
}

/// Bounds the solution's size on an element.
template <int D>
double largest_on(const PatchSolution<D>& solution, Id element) {
  double largest = 0;
  for (const Id id : solution.functions_on(element)) {
    const std::span<const double> row = Access::coefficients(solution.spline)[id];
    for (const double value : row.first(solution.components()))
      largest = std::max(largest, std::abs(value) / (solution.spline.is_rational() ? row.back() : 1));
  }
  return largest;
}

/// The directions in which an element is much longer than it is thin.
template <int D>
PerAxis<bool, D> stretched_axes(const PointIn<D>& lengths) {
  return per_axis<D>([&](Axis axis) { return lengths[axis] > most_graded_aspect * smallest_of(lengths); });
}

/// The residual inside the elements, at Gauss points. Sets all members.
template <int D>
ElementErrors<D> element_residuals(const PatchSolution<D>& solution);

/// What those points miss of rough data. `used` is the form with which the solution was computed.
template <int D>
void add_rough_data(const PatchSolution<D>& solution, const DiscreteForm<D>& used, ElementErrors<D>& errors);

/// Flux jumps inside a patch, and the residuals of natural conditions. Each side of a line of full multiplicity counts
/// as a boundary with no flux. `compliance` bounds the energy of a unit load, times the stiffness; in a volume, times
/// the domain's thickness too.
template <int D>
void add_face_residuals(const PatchSolution<D>& solution, const Topology<D>& topology, double compliance,
                        ElementErrors<D>& errors);

/// The flux jumps between patches, and across seams. The lists are by patch.
template <int D>
void add_joint_residuals(const Topology<D>& topology, std::span<const PatchSolution<D>> solutions,
                         std::span<ElementErrors<D>> errors);

/// What the solution misses of the Dirichlet data, sampled `resolution` times along a side or more.
template <int D>
void add_dirichlet_errors(const PatchSolution<D>& solution, std::size_t resolution, ElementErrors<D>& errors);

}  // namespace weft::detail
