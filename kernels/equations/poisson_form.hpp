// -div(a grad u) + b . grad u + c u = f, as integrands.
#pragma once

#include "kernels/assembly/form_kernel.hpp"

namespace weft::detail {

/// Null ones are left out.
template <int D>
struct PoissonTerms {
  const BasicField<D>* diffusion = nullptr;
  const BasicField<D>* reaction = nullptr;
  const BasicField<D>* source = nullptr;
  /// Taken off the source.
  double source_shift = 0;
  const Survey<D>* survey = nullptr;
  const PerAxis<multipatch::Field, 3>* advection = nullptr;
  /// Set when the advection is stabilised somewhere.
  std::atomic<bool>* is_stabilised = nullptr;

  /// Whether degree + 1 Gauss points integrate the matrix exactly.
  bool has_polynomial_matrix(const Mapping<D>* mapping) const {
    const auto is_constant = [](const BasicField<D>* field) {
      return field == nullptr || field->constant().has_value();
    };
    return mapping == nullptr && advection == nullptr && is_constant(diffusion) && is_constant(reaction);
  }
};

template <int D>
std::vector<PatchTerm<D>> poisson_terms(const PatchOf<D>& patch, const PoissonTerms<D>& terms);

/// On the right side, a field times one component of v. Errors use `name`.
template <int D>
forms::Integrand load_term(const BasicField<D>& field, std::string name, int component = 0, double shift = 0);

/// The flux and the advection of a solution, as factors of the gradient of v and of v.
forms::Integrand advective_law(const forms::Given& solution, const forms::Given& diffusion,
                               const PerAxis<multipatch::Field, 3>& advection);

/// Throws InputError where the coefficient is not positive.
template <int D>
void sample_diffusion(const Frame<D>& frame, const BasicField<D>& diffusion, Packs& out);

struct FieldIntegrals {
  double measure = 0;
  double value = 0;
  double magnitude = 0;

  FieldIntegrals& operator+=(const FieldIntegrals& part) {
    return *this = {measure + part.measure, value + part.value, magnitude + part.magnitude};
  }
};

/// The integrals of 1, of a field and of its absolute value, over a patch or one side.
template <int D>
FieldIntegrals integrate_field(const PatchOf<D>& patch, const Quadrature<D>& quadrature, const BasicField<D>& field,
                               std::string name, const Survey<D>* survey = nullptr, std::optional<Side> side = {});

}  // namespace weft::detail
