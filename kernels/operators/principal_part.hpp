// What the terms with a derivative of both u and v say of an equation, from their factors at some points of each patch.
//
// Those factors are a matrix over the pairs of a component and a direction. Each component is scaled by the least of
// its diagonal entries, its *stiffness*: the diffusion of Poisson's equation, and the shear modulus of a solid.
#pragma once

#include "kernels/operators/discrete_form.hpp"

namespace weft::detail {

struct PrincipalPart {
  /// The energy is at least this times the stiffness times the squared gradient, or for a solid twice the squared
  /// strain.
  double least = 1;
  /// The largest diagonal entry, over that bound.
  double contrast = 1;
  /// There is a component for each direction, and rotations take no energy. So slender bodies and elements bend.
  bool is_solid = false;
};

template <int D>
PrincipalPart principal_part(const DiscreteForm<D>& form);

}  // namespace weft::detail
