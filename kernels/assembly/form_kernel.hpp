// The terms of a form on one patch, in its interior and on its sides, as a kernel for the assembler.
#pragma once

#include <atomic>

#include "kernels/assembly/assembler.hpp"
#include "kernels/assembly/point_sampler.hpp"
#include "kernels/assembly/survey.hpp"

namespace weft::detail {

template <int D>
struct PatchTerm {
  forms::Integrand integrand;
  /// Without it, the interior.
  std::optional<Side> side = {};
  /// Its elements are integrated box by box.
  const Survey<D>* survey = nullptr;
  /// On a box, it has only u v and each u_k v_k, with constant factors. Its matrix is then a sum of products of
  /// univariate integrals.
  bool is_separable = false;
};

/// What the kernels noticed about a form.
struct FormTraits {
  std::atomic<bool> has_left = false;
  std::atomic<bool> is_unsymmetric = false;
  /// It multiplies second derivatives of u and v.
  std::atomic<bool> is_fourth_order = false;
};

/// Keeps references to the patch's space and mapping, to the surveys and to the traits. Without `has_matrix` the left
/// side is left out.
template <int D>
ElementForm<D> element_form(const PatchOf<D>& patch, std::vector<PatchTerm<D>> terms, int components,
                            const Quadrature<D>& quadrature, FormTraits& traits, bool has_matrix = true);

/// [element][component]: the integral of what multiplies v itself on the right side.
template <int D>
Buffer<double> integrate_term(const PatchOf<D>& patch, const PatchTerm<D>& term, const Quadrature<D>& quadrature,
                              int components = 1);

}  // namespace weft::detail
