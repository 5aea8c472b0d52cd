// Ready equations for <weft/solve.hpp>. They are written on the public interface, as yours are.
#pragma once

#include <weft/elasticity.hpp>
#include <weft/results.hpp>

namespace weft::equations {

using Poisson = multipatch::PoissonProblem;
using Elasticity = weft::elasticity::Problem;

/// If no condition holds u, the solution has zero mean.
template <int D>
forms::Equation poisson(const forms::Domain<D>& domain, const Poisson& problem);

/// For the displacement, with D components. <weft/elasticity.hpp> has its stresses.
template <int D>
forms::Equation elasticity(const forms::Domain<D>& domain, const Elasticity& problem);

}  // namespace weft::equations
