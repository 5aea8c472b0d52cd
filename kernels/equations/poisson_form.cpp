#include "kernels/equations/poisson_form.hpp"

namespace weft::detail {
namespace {

using forms::At;
using forms::Given;
using forms::Test;
using forms::Trial;

template <class Place>
[[noreturn]] void refuse_diffusion(double value, const Place& place) {
  fail<InputError>("the diffusion coefficient must be positive, but is ", value, " at ", place);
}

std::array<Given, 3> given_advection(const PerAxis<multipatch::Field, 3>& advection) {
  const std::string name = "the advection";
  return {Given(advection.x, name), Given(advection.y, name), Given(advection.z, name)};
}

template <int D>
std::optional<Given> given_if(const BasicField<D>* field, const char* name) {
  return field == nullptr ? std::nullopt : std::optional(given_from(*field, name));
}

template <int Directions>
forms::Integrand diffusion_and_reaction(std::optional<Given> diffusion, std::optional<Given> reaction) {
  return [diffusion = std::move(diffusion), reaction = std::move(reaction)](At at, Trial u, Test v) {
    if (reaction) at.left(at(*reaction) * u * v);
    if (!diffusion) return;
    const double a = at(*diffusion);
    if (!(a > 0))
      Directions == 2 ? refuse_diffusion(a, Point{at.x(), at.y()})
                      : refuse_diffusion(a, volume::Point{at.x(), at.y(), at.z()});
    for (int k = 0; k < Directions; ++k) at.left(a * u.d(k) * v.d(k));
  };
}

/// With streamline upwinding (SUPG): the residual is also tested with tau b . grad v. That is consistent, so the order
/// stays, and tau is zero wherever the mesh resolves the layers.
template <int D>
forms::Integrand advection_term(const PoissonTerms<D>& terms, int degree) {
  const BasicField<D> zero = 0.0;
  const auto given = [&](const BasicField<D>* field, const char* name) {
    return given_from(field != nullptr ? *field : zero, name);
  };
  return
      [degree, is_stabilised = terms.is_stabilised, advection = given_advection(*terms.advection),
       a = given(terms.diffusion, "the diffusion coefficient"), c = given(terms.reaction, "the reaction coefficient"),
       f = given(terms.source, "the source")](At at, Trial u, Test v) {
        const volume::Point b{at(advection[0]), at(advection[1]), at(advection[2])};
        for (int k = 0; k < at.directions(); ++k) at.left(b[axes<3>[k]] * u.d(k) * v);
        const double reach = at.size_along(b) / (2 * degree);
        const double peclet = norm(b) * reach / at(a);
        if (!(peclet > 1)) return;
        if (!is_stabilised->load(std::memory_order_relaxed)) is_stabilised->store(true, std::memory_order_relaxed);
        const double tau = reach / norm(b) * (1 - 1 / peclet);
        for (int j = 0; j < at.directions(); ++j) {
          const Test upwind = tau * b[axes<3>[j]] * v.d(j);
          at.right(at(f) * upwind);
          at.left(at(c) * u * upwind);
          for (int k = 0; k < at.directions(); ++k) {
            at.left((b[axes<3>[k]] - at(a.d(k))) * u.d(k) * upwind);
            at.left(-at(a) * u.d(k).d(k) * upwind);
          }
        }
      };
}

}  // namespace

template <int D>
std::vector<PatchTerm<D>> poisson_terms(const PatchOf<D>& patch, const PoissonTerms<D>& terms) {
  const bool is_separable = terms.has_polynomial_matrix(patch.mapping);
  const bool is_planar = D == 2 && (patch.mapping == nullptr || !patch.mapping->is_spatial);
  std::vector<PatchTerm<D>> all;
  if (terms.source != nullptr)
    all.push_back({load_term(*terms.source, "the source", 0, terms.source_shift), {}, terms.survey});
  if (terms.diffusion != nullptr || terms.reaction != nullptr) {
    all.push_back({(is_planar ? diffusion_and_reaction<2>
                              : diffusion_and_reaction<3>)(given_if(terms.diffusion, "the diffusion coefficient"),
                                                           given_if(terms.reaction, "the reaction coefficient")),
                   {},
                   is_separable ? nullptr : terms.survey,
                   is_separable});
  }
  if (terms.advection != nullptr)
    all.push_back({advection_term(terms, smallest_of(patch.space.degree)), {}, terms.survey});
  return all;
}

template <int D>
forms::Integrand load_term(const BasicField<D>& field, std::string name, int component, double shift) {
  return [f = given_from(field, std::move(name)), component, shift](At at, Trial, Test v) {
    at.right((at(f) - shift) * v[component]);
  };
}

forms::Integrand advective_law(const Given& solution, const Given& diffusion,
                               const PerAxis<multipatch::Field, 3>& advection) {
  return [u = solution, a = diffusion, b = given_advection(advection)](At at, Trial, Test v) {
    for (int k = 0; k < at.directions(); ++k) {
      at.right(at(a) * at(u.d(k)) * v.d(k));
      at.right(at(b[k]) * at(u.d(k)) * v);
    }
  };
}

template <int D>
void sample_diffusion(const Frame<D>& frame, const BasicField<D>& diffusion, Packs& out) {
  frame.sample(diffusion, "the diffusion coefficient", out);
  for (std::size_t i = 0; i < (diffusion.constant() ? 1 : out.size()); ++i) {
    if (!(out[i] > 0)) refuse_diffusion(out[i], frame.position(i));
  }
}

template <int D>
FieldIntegrals integrate_field(const PatchOf<D>& patch, const Quadrature<D>& quadrature, const BasicField<D>& field,
                               std::string name, const Survey<D>* survey, std::optional<Side> side) {
  const auto integrand = [f = given_from(field, std::move(name))](At at, Trial, Test v) {
    at.right(v[0]);
    at.right(at(f) * v[1]);
    at.right(std::abs(at(f)) * v[2]);
  };
  const Buffer<double> sums = integrate_term<D>(patch, {integrand, side, survey}, quadrature, 3);
  return parallel_sum<FieldIntegrals>(sums.size() / 3, light_grain, [&](std::size_t i) {
    return FieldIntegrals{sums[3 * i], sums[3 * i + 1], sums[3 * i + 2]};
  });
}

WEFT_IN_BOTH_DIMENSIONS(poisson_terms);
WEFT_IN_BOTH_DIMENSIONS(load_term);
WEFT_IN_BOTH_DIMENSIONS(sample_diffusion);
WEFT_IN_BOTH_DIMENSIONS(integrate_field);

}  // namespace weft::detail
