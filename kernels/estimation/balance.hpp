// A form of second order as a balance. With the solution in place of u, the left side less the right is
//
//   the integral of  flux . grad v + sink v,  plus on the boundary that of  sink v.
//
// So the residual is div flux - sink inside an element, and the flux out of a face plus the boundary's sink on it.
#pragma once

#include "kernels/estimation/side_lines.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/operators/principal_part.hpp"

namespace weft::detail {

/// A solution on one patch, with its equation.
template <int D>
struct PatchSolution {
  const DiscreteForm<D>& form;
  PatchOf<D> patch;
  const forms::Given& given;
  const BasicSpline<D>& spline;
  const PrincipalPart& principal;
  /// For each component.
  const std::vector<DirichletData<D>>& boundary;
  Adjacency table;  // as from table_unless_blocks()
  Extent<D> extent;

  const SpaceData<D>& space() const { return patch.space; }
  Cell<D> cell(Id element) const { return {element, space().element(element), table.or_nothing(element)}; }
  Buffer<Id> functions_on(Id element) const {
    Buffer<Id> found(cell(element).functions);
    if (found.empty()) FunctionFinder<D>(space(), Order::any).append(element, found);
    return found;
  }
  int components() const { return form.components(); }
  std::span<const PatchTerm<D>> terms() const { return form.terms(patch.number); }
};

template <int D>
bool has_flux(const PatchTerm<D>& term) {
  return !term.side && !term.is_stabilisation && (!term.summand.is_load || term.has_prestress);
}

/// Scratch for one task.
template <int D>
class Balance {
 public:
  /// `is_on_faces` lets data be missing that the flux does not need.
  explicit Balance(const PatchSolution<D>& solution, bool is_on_faces = false);

  /// The interior terms, or on a side those with a flux.
  void place(std::span<const Cell<D>> cells, TensorRule<D> rule, std::optional<Side> side = {});
  /// The terms of that side of the patch.
  void place_boundary(std::span<const Cell<D>> cells, TensorRule<D> rule, Side side);

  PointSampler<D>& sampler() { return sampler_; }
  const Frame<D>& frame() const { return sampler_.frame(); }
  /// For derivative 0 the sink, and else a physical component of the flux.
  const Packs& part(Derivative test) { return or_zeros(parts_[4 * test.component + test.derivative]); }
  /// The factor of u v, or of a derivative of u times the same of v.
  const Packs& diagonal(Derivative both) { return or_zeros(diagonals_[4 * both.component + both.derivative]); }
  /// As in PrincipalPart, times its bound.
  void stiffness(int component, Packs& out);
  /// On each cell.
  std::array<double, lanes> least_stiffness(int component);
  /// Along an axis, in the cell's own coordinates and times its stretch.
  void own_flux(int component, Axis axis, Packs& out);

 private:
  void clear();
  void add(const Summand& summand);
  const Packs& or_zeros(Packs& values);

  const PatchSolution<D>& solution_;
  PointSampler<D> sampler_;
  // [component][value, gradient]. Those without a term are empty.
  std::vector<Packs> parts_;
  std::vector<Packs> diagonals_;
};

}  // namespace weft::detail
