#pragma once

#include <weft/field.hpp>

#include "kernels/assembly/assembler.hpp"
#include "kernels/assembly/survey.hpp"
#include "kernels/evaluation/frame.hpp"

namespace weft::detail {

/// The terms of -div(a grad u) + c u = f - `source_shift`. Null ones are left out.
template <int D>
struct PoissonTerms {
  const BasicField<D>* diffusion = nullptr;
  const BasicField<D>* reaction = nullptr;
  const BasicField<D>* source = nullptr;
  double source_shift = 0;
  /// Its elements are integrated box by box.
  const Survey<D>* survey = nullptr;
};

/// The form keeps references to the space, the mapping and the fields. `points` is as SolveOptions::quadrature.
template <int D>
Form<D> poisson_form(const SpaceData<D>& space, const Mapping<D>* mapping, const PoissonTerms<D>& terms, int points);

/// Throws InputError where the coefficient is not positive.
template <int D>
void sample_diffusion(const Frame<D>& frame, const BasicField<D>& diffusion, Packs& out);

template <int D>
const BasicField<D>* unless_zero(const BasicField<D>& field) {
  return field.constant() == 0.0 ? nullptr : &field;
}

struct FieldIntegrals {
  double measure = 0;
  double value = 0;
  double magnitude = 0;

  FieldIntegrals& operator+=(const FieldIntegrals& part) {
    return *this = {measure + part.measure, value + part.value, magnitude + part.magnitude};
  }
};

/// The integrals of 1, of a field and of its absolute value over the domain.
template <int D>
FieldIntegrals integrate_field(const SpaceData<D>& space, const Mapping<D>* mapping, const Quadrature<D>& quadrature,
                               const Survey<D>& survey, const BasicField<D>& field, std::string_view name);

}  // namespace weft::detail
