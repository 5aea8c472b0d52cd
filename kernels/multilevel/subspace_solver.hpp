// The exact solve of a separable form on a few functions of a domain: all of the coarsest space, or those along the
// interfaces of a finer one. These are the only matrices that the cycle stores, and are in double precision, which a
// thin solid needs.
//
// An entry is a sum of products of univariate integrals. Those are tabulated for the distinct knot vectors on each axis
// of each patch, whose order also serves to find the functions that overlap.
#pragma once

#include "kernels/algebra/decomposition.hpp"
#include "kernels/domain/glue.hpp"
#include "kernels/operators/separable_form.hpp"

namespace weft::detail {

/// Whether something holds the B-splines at the lower and at the upper end of each axis.
template <int D>
using FixedEnds = PerAxis<std::array<bool, 2>, D>;

/// The problem that the cycle solves, on one patch.
template <int D>
struct PatchModel {
  SeparableForm<D> form;
  /// For each component.
  std::vector<FixedEnds<D>> fixed;
};

class SubspaceSolver {
 public:
  /// Each set of glued functions, or single function, has an unknown for each component that no side fixes. `springs`
  /// has a stiffness for each component, which is added to its first unknown. Throws IndefiniteError.
  template <int D>
  SubspaceSolver(const PatchSpaces<D>& spaces, const Glued& sets, std::span<const PatchModel<D>> models,
                 std::span<const double> springs);

  /// From loads to coefficients, as [set][component].
  void solve(std::span<double> values);

 private:
  Buffer<Id> places_;  // of the unknowns among those
  std::unique_ptr<Decomposition> factor_;
};

}  // namespace weft::detail
