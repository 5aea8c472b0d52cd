#pragma once

#include "kernels/operators/discrete_form.hpp"
#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

/// Sets the fixed coefficients: the L2 projection of the Dirichlet data onto all their sides at once, in the measure of
/// the parameters, which no map can collapse. Those for a slope are then its least-squares fit.
template <int D>
void fix_boundary_values(Layout<D>& layout, Integration integration);

}  // namespace weft::detail
