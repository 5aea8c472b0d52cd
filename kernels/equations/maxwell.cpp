// Maxwell's eigenvalues in Kikuchi's form: curl E . curl v / mu + eps grad s . v + eps E . grad t = eigenvalue eps E .
// v.
//
// The gradients of the multiplier's space lie in that of E. So they are removed exactly, and no eigenvalue is spurious.
#include "kernels/equations/terms.hpp"

namespace weft::equations {

using namespace forms;

template <int D>
Equation maxwell(const Domain<D>& domain, const Maxwell& problem) {
  require_planar_or_volume(domain, "maxwell");
  const auto terms = [permeability = Positive(problem.permeability, "the permeability"),
                      permittivity = Positive(problem.permittivity, "the permittivity")](At at, Trial u, Test v) {
    const double reluctivity = 1 / permeability(at);
    const double eps = permittivity(at);
    for (int i = 0; i < D; ++i) {
      at.left(eps * u[D].d(i) * v[i]);
      at.left(eps * u[i] * v[D].d(i));
      for (int j = 0; j < D; ++j) {
        if (i == j) continue;
        at.left(reluctivity * u[i].d(j) * v[i].d(j));
        at.left(-reluctivity * u[j].d(i) * v[i].d(j));
      }
    }
  };
  return {.form = {terms},
          .fixed = {{domain.boundary(), 0.0}},
          .fields = {{D, Mean::any, Conformity::curl}, {.mean = Mean::zero_if_free, .extra_degree = 1}},
          .omits_zero_modes = true};
}

Form mass(const forms::Field& density, int components) {
  return {[components, weight = Positive(density, "the density")](At at, Trial u, Test v) {
    for (int c = 0; c < components; ++c) at.left(weight(at) * u[c] * v[c]);
  }};
}

WEFT_IN_BOTH_DIMENSIONS(maxwell);

}  // namespace weft::equations
