// Linear elasticity: the stress of u times the strain of v is the work of the force and of the tractions.
#include <algorithm>
#include <set>

#include <weft/detail/boxes.hpp>

#include "kernels/equations/material.hpp"

namespace weft::equations {
namespace {

using namespace forms;

template <int D>
Integrand stiffness_term(const Material& material) {
  return [material](At at, Trial u, Test v) {
    const auto [lambda, mu, beta] = material(at);
    for (int i = 0; i < D; ++i) {
      for (int j = 0; j < D; ++j) {
        at.left((i == j ? lambda + 2 * mu : mu) * u[i].d(j) * v[i].d(j));
        if (i == j) continue;
        at.left(mu * u[j].d(i) * v[i].d(j));
        at.left(lambda * u[j].d(j) * v[i].d(i));
      }
    }
  };
}

template <int D>
Integrand vector_load(const elasticity::Vector& load, const char* name) {
  if (D == 2 && load.z.constant() != 0.0)
    detail::fail<InputError>("the domain is planar, so ", name, " can have no z component");
  Integrand terms;
  for (int c = 0; c < D; ++c) {
    const forms::Field& own = load[detail::axes<3>[c]];
    if (own.constant() != 0.0) terms += [c, f = Given(own, name)](Batch at, Test v) { at.right(v[c], at(f)); };
  }
  return terms;
}

}  // namespace

template <int D>
Equation elasticity(const Domain<D>& domain, const Elasticity& problem) {
  if (domain.directions() != D)
    throw InputError("elasticity is for volumes, and for domains in a plane of constant z; this is a surface in space");
  const Material material(problem, D);
  Equation equation{
      {stiffness_term<D>(material) + vector_load<D>(problem.force, "the force")}, problem.displacements, {{D}}};
  if (problem.thermal_strain.constant() != 0.0) {
    equation.form.interior += [material, strain = Given(problem.thermal_strain, "the thermal strain")](At at, Test v) {
      for (int i = 0; i < D; ++i) at.right(material(at).beta * at(strain) * v[i].d(i));
    };
  }
  if (std::ranges::any_of(problem.displacements, [](const Fixed& fixed) { return fixed.slope.has_value(); }))
    throw InputError("a displacement takes no slope: fixing all its components clamps a solid");
  for (const elasticity::Traction& traction : problem.tractions) {
    equation.form.boundary.push_back({traction.sides, vector_load<D>(traction.value, "the traction")});
    for (const PatchSide side : std::set(traction.sides.begin(), traction.sides.end())) {
      if (std::ranges::count(equation.cuts, side) > 0)
        detail::fail<InputError>("the side ", name_of(side), " has two tractions");
      equation.cuts.push_back(side);
      for (const Axis axis : detail::axes<D>) {
        const auto is_given = [&](const Fixed& fixed) {
          return fixed.component.value_or(static_cast<int>(axis)) == static_cast<int>(axis) &&
                 std::ranges::count(fixed.sides, side) > 0;
        };
        if (traction.value[axis].constant() != 0.0 && std::ranges::any_of(problem.displacements, is_given))
          equation.notes.push_back(detail::join("the ", axis, " traction on ", name_of(side),
                                                " is not used, since that displacement is given"));
      }
    }
  }
  return equation;
}

WEFT_IN_BOTH_DIMENSIONS(elasticity);

}  // namespace weft::equations
