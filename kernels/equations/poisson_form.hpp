#pragma once

#include <weft/field.hpp>

#include "kernels/assembly/assembler.hpp"
#include "kernels/assembly/survey.hpp"
#include "kernels/evaluation/frame.hpp"

namespace weft::detail {

/// The terms of -div(a grad u) + c u = f - `source_shift`. Null ones are left out.
struct PoissonTerms {
  const Field* diffusion = nullptr;
  const Field* reaction = nullptr;
  const Field* source = nullptr;
  double source_shift = 0;
  /// Its elements are integrated box by box.
  const Survey* survey = nullptr;
};

/// The form keeps references to the space, the mapping and the fields. `points` is as SolveOptions::quadrature.
Form poisson_form(const SpaceData& space, const Mapping* mapping, const PoissonTerms& terms, int points);

/// Throws InputError where the coefficient is not positive.
void sample_diffusion(const Frame& frame, const Field& diffusion, Packs& out);

inline const Field* unless_zero(const Field& field) { return field.constant() == 0.0 ? nullptr : &field; }

struct FieldIntegrals {
  double measure = 0;
  double value = 0;
  double magnitude = 0;

  FieldIntegrals& operator+=(const FieldIntegrals& part) {
    return *this = {measure + part.measure, value + part.value, magnitude + part.magnitude};
  }
};

/// The integrals of 1, of a field and of its absolute value over the domain.
FieldIntegrals integrate_field(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature,
                               const Survey& survey, const Field& field, std::string_view name);

}  // namespace weft::detail
