// A form on several fields, assembled in pieces: runs of elements, of elements on a side, and of faces.
//
// A divergence-conforming field has tangential jumps at the interfaces and wherever the map has a kink. Those faces get
// Nitsche's terms, which vanish unless the form has the field's tangential derivatives.
#pragma once

#include "kernels/operators/discrete_form.hpp"
#include "kernels/operators/field_integrator.hpp"

namespace weft::detail {

/// The form is on the layouts' finest patches. What is noticed goes to `traits`.
template <int D>
MatrixPieces assemble_pieces(const FieldLayouts<D>& layouts, const DiscreteForm<D>& form, FormTraits& traits,
                             FieldSelection selection = {});

/// Runs a summand of an equation with that many components, whatever the points have, and returns its terms. The
/// points are left with none.
struct TakenTerms {
  std::vector<PointArrays::Term> left;
  std::vector<PointArrays::Term> right;
};
TakenTerms take_terms(PointArrays& points, const Summand& summand, int components);

/// The terms in the first `kept` of that many components.
forms::Form leading_part(const forms::Form& form, int kept, int components);

}  // namespace weft::detail
