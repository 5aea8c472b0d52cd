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

/// For the displacement, with D components. <weft/elasticity.hpp> has its stresses. The mixed form has it on halved
/// elements, and then a pressure of one degree less.
template <int D>
forms::Equation elasticity(const forms::Domain<D>& domain, const Elasticity& problem);

enum class Pair : std::uint8_t {
  /// In its subgrid form: the velocity has one degree more than the pressure, on halved elements.
  taylor_hood,
  /// The velocity is divergence-conforming, so its divergence vanishes at every point.
  divergence_free
};

/// rho (u . grad) u - div(mu grad u) + grad p = f, and div u = 0. Sides without a condition are walls.
struct Flow {
  forms::Field viscosity = 1.0;
  /// With 0 these are Stokes's equations.
  forms::Field density = 0.0;
  weft::elasticity::Vector force = {};

  struct Velocity {
    std::vector<forms::PatchSide> sides;
    weft::elasticity::Vector value;
  };
  std::vector<Velocity> velocities = {};
  /// There mu du/dn = p n. Without any, the pressure has zero mean.
  std::vector<forms::PatchSide> outflow = {};
  Pair pair = Pair::taylor_hood;
};

/// For the velocity and then the pressure, whose degree the spaces have. Throws InputError if an enclosed flow's data
/// do not conserve mass.
template <int D>
forms::Equation flow(const forms::Domain<D>& domain, const Flow& problem);

/// curl (curl E / mu) = eigenvalue eps E, inside a perfect conductor.
struct Maxwell {
  forms::Field permittivity = 1.0;
  forms::Field permeability = 1.0;
};

/// For modes() with mass(permittivity, D). After E comes the multiplier that keeps eps E free of divergence.
template <int D>
forms::Equation maxwell(const forms::Domain<D>& domain, const Maxwell& problem);

/// The density, which must be positive, times u . v in the first components.
forms::Form mass(const forms::Field& density, int components = 1);

}  // namespace weft::equations
