// The terms of a form on one patch, in its interior and on its sides, as a kernel for the assembler.
#pragma once

#include "kernels/operators/assembler.hpp"
#include "kernels/operators/roughness.hpp"

namespace weft::detail {

template <int D>
struct PatchTerm {
  Summand summand;
  Quadrature<D> quadrature;
  /// Without it, the interior.
  std::optional<Side> side = {};
  /// Its elements are integrated box by box.
  std::shared_ptr<const Roughness<D>> roughness = {};
  bool is_constant = false;
  /// On a box, it has only u v and each u_k v_k, with constant factors. Its matrix is then a sum of products of
  /// univariate integrals.
  bool is_separable = false;
  bool is_stabilisation = false;
  /// Its right side was seen to have a derivative of v.
  bool has_prestress = false;
  /// On a side: it is sampled just inside, or it is integrated over the parameters.
  bool is_inside = false;
  bool is_parametric = false;

  std::span<const BoxIn<D>> boxes(Id element) const {
    return roughness ? roughness->boxes(element) : std::span<const BoxIn<D>>();
  }
  bool reaches(const BoxIn<D>& box, const BoxIn<D>& domain) const {
    return !side || position_of(*side, box) == position_of(*side, domain);
  }
  TensorRule<D> rule(PerAxis<int, D> points, DegreeIn<D> degree) const {
    return side ? edge_rule(*side, points, degree, is_inside) : tensor_rule(Nodes::gauss, points, degree);
  }
};

inline void set_once(std::atomic<bool>& flag, bool value) {
  if (value && !flag.load(std::memory_order_relaxed)) flag.store(true, std::memory_order_relaxed);
}

/// Up to the rounding that another order of a user's sums and products gives.
bool has_symmetric_left(const PointArrays& points);
/// The traits of the sampler's left terms.
void note_left(const PointArrays& points, FormTraits& traits);

/// Keeps references to its arguments. Without `has_matrix` the left side is left out.
template <int D>
ElementForm<D> element_form(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components,
                            FormTraits& traits, bool has_matrix);

/// Adds to [element][component] the integral of what multiplies v itself on the right side.
template <int D>
void integrate_term(PatchOf<D> patch, const PatchTerm<D>& term, int components, std::span<double> sums);

}  // namespace weft::detail
