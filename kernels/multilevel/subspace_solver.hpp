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

/// Sets of glued functions, and single ones, by their knots. Lists can be joined end to end.
class FunctionSets {
 public:
  template <int D>
  void add(std::size_t patch, const Knots<D>& knots, bool starts_set) {
    numbers.append(std::array{static_cast<double>(patch), starts_set ? 1.0 : 0.0});
    for (const Axis axis : axes<D>) numbers.append(knots[axis]);
  }
  /// Calls visit(set, patch, knots) on each member, and returns the number of sets.
  template <int D, class Visit>
  Id for_each(const PatchSpaces<D>& spaces, const Visit& visit) const {
    Id sets = 0;
    for (const double* next = numbers.begin(); next != numbers.end();) {
      const auto patch = static_cast<std::size_t>(*next++);
      sets += *next++ > 0 ? 1 : 0;
      Knots<D> knots;
      for (const Axis axis : axes<D>)
        knots[axis] = {std::exchange(next, next + spaces[patch].degree[axis] + 2),
                       spaces[patch].degree[axis] + std::size_t{2}};
      visit(sets - 1, patch, knots);
    }
    return sets;
  }

  Buffer<double> numbers;
};

class SubspaceSolver {
 public:
  /// Each set has an unknown for each component that no side fixes. `springs` has a stiffness for each component, which
  /// is added to its first unknown. Throws IndefiniteError.
  template <int D>
  SubspaceSolver(const PatchSpaces<D>& spaces, const FunctionSets& sets, std::span<const PatchModel<D>> models,
                 std::span<const double> springs);

  /// From loads to coefficients, as [set][component].
  void solve(std::span<double> values);

 private:
  Buffer<Id> places_;  // of the unknowns among those
  std::unique_ptr<Decomposition> factor_;
};

}  // namespace weft::detail
