// Weak Dirichlet conditions, and weak continuity, derived from the interior terms of any form of second order.
//
// With F(u) the flux through a side, P the projection on what is held, and [u] the misfit there, the terms are
//
//   - F(u) . P v - F(v) . P [u] + gamma (P S P [u]) . v,
//
// where S is the form's own stiffness along the normal. By Cauchy and Schwarz the energy and S bound the flux, so a
// gamma above the constant of the trace inequality keeps a definite form definite, in any units.
#pragma once

#include "kernels/operators/discrete_form.hpp"
#include "kernels/unknowns/anchors.hpp"

namespace weft::detail {

struct WeakCondition {
  enum class Part : std::uint8_t { whole, normal, tangential };

  int first_component = 0;
  int components = 1;
  Part part = Part::whole;
  /// One for each component, or one for the normal part.
  std::vector<forms::Given> values = {};
  std::optional<forms::Given> where = {};
  /// In place of values, the components of the facing patch, which come this much later. The terms are then this
  /// bank's half.
  int facing = 0;
};

/// To be run on a side.
template <int D>
Summand nitsche_terms(const Summand& interior, const WeakCondition& condition);

/// Where the terms u v on the sides hold a solid's components.
template <int D>
std::vector<Restraint> restraints_of(const DiscreteForm<D>& form);

}  // namespace weft::detail
