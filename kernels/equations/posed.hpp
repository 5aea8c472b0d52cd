#pragma once

#include <weft/elasticity.hpp>

#include "kernels/domain/domain.hpp"
#include "kernels/equations/material.hpp"

namespace weft::detail {

template <int D>
bool is_dirichlet(const BasicBoundaryCondition<D>& condition) {
  return condition.kind == ConditionKind::dirichlet;
}

template <int D>
const BasicField<D>* unless_zero(const BasicField<D>& field) {
  return field.constant() == 0.0 ? nullptr : &field;
}

/// A built-in equation on a domain, as one balance of a flux with a source for each component on each patch. A Poisson
/// problem on a single patch is the ordinary case of it.
template <int D>
struct Posed {
  using BySide = std::array<BasicField<D>, sides<D>.size()>;

  Posed(const BasicPoissonProblem<D>& problem, const SpaceData<D>& space)
      : balances{problem}, robin(1), mappings{mapping_of(problem.geometry, space)}, must_be_definite(true) {}
  /// Without a domain there is one patch, whose map is the identity.
  Posed(const multipatch::PoissonProblem& problem, const DomainData<D>* domain);
  Posed(const elasticity::Problem& problem, const DomainData<D>* domain);

  /// [component][patch]. A side that is joined has no flux here, and the geometries are not looked at. A solid's
  /// diffusion is its least stiffness.
  std::vector<BasicPoissonProblem<D>> balances;
  /// By patch: r in flux + r u = g.
  std::vector<BySide> robin;
  std::optional<PerAxis<multipatch::Field, 3>> advection;
  /// Makes the fluxes the rows of the stress.
  std::optional<Material> material;
  Mappings<D> mappings;
  /// Without the joints that a condition cuts.
  Topology<D> topology;
  /// An indefinite matrix is an error.
  bool must_be_definite = false;
  /// What is not used of the problem, in words for the user.
  std::vector<std::string> notes;

  std::size_t size() const { return mappings.size(); }
  int components() const { return static_cast<int>(balances.size() / size()); }
  const BasicPoissonProblem<D>& balance(int component, std::size_t patch) const {
    return balances[component * size() + patch];
  }
  const BasicField<D>& robin_on(std::size_t patch, Side side) const {
    return robin[patch][static_cast<std::size_t>(side)];
  }
  const Mapping<D>* mapping(std::size_t patch) const { return mappings[patch].get(); }
  /// Its faces that are in a joint, or collapsed.
  std::vector<PatchFace<D>> joined_faces(std::size_t patch) const;
  /// Whether the energy is known to be bounded by the form, from constant coefficients alone.
  bool is_surely_coercive() const;

 private:
  void place_on(const DomainData<D>* domain, const std::vector<PatchSide>& named);
  void add_conditions(const elasticity::Problem& problem);
};

/// The solver's Gauss points beyond the degree. One integrates constant coefficients on a box exactly.
template <int D>
int extra_points(const Posed<D>& problem) {
  const BasicPoissonProblem<D>& own = problem.balances[0];
  return problem.mapping(0) == nullptr && !problem.advection && own.diffusion.constant() && own.reaction.constant() ? 1
                                                                                                                    : 2;
}

}  // namespace weft::detail
