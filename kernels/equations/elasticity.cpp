// Linear elasticity: the stress of u times the strain of v is the work of the force and of the tractions.
#include <algorithm>
#include <set>

#include "kernels/equations/material.hpp"
#include "kernels/equations/terms.hpp"

namespace weft::equations {
namespace {

using namespace forms;

template <int D>
Integrand stiffness_term(const Material& material) {
  return [material](At at, Trial u, Test v) {
    const auto [lambda, mu, beta, compliance] = material(at);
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

/// As far as samples show, where it varies.
template <int D>
bool has_ratio_from(double least_ratio, const Domain<D>& domain, const Elasticity& problem) {
  if (D == 2 && !problem.plane_strain) return false;
  if (const std::optional<double> ratio = problem.poisson_ratio.constant()) return *ratio >= least_ratio;
  return integrate(domain, solution_spaces(domain, detail::on_each_axis<D>(1), detail::on_each_axis<D>(std::size_t{4})),
                   [least_ratio, ratio = Given(problem.poisson_ratio, "the Poisson ratio")](At at) {
                     return at(ratio) >= least_ratio ? 1.0 : 0.0;
                   }) > 0;
}

template <int D>
Integrand thermal_load(const Material& material, const forms::Field& thermal_strain) {
  return [material, strain = Given(thermal_strain, "the thermal strain")](At at, Test v) {
    const double swelling = material(at).beta * at(strain);
    if (material.is_mixed()) return at.right(-swelling * v[D]);
    for (int i = 0; i < D; ++i) at.right(swelling * v[i].d(i));
  };
}

template <int D>
void add_pressures_and_springs(const Elasticity& problem, Equation& equation) {
  for (const auto& [sides, value] : problem.pressures) {
    equation.form.boundary.push_back({sides, [pressure = Given(value, "the pressure")](At at, Test v) {
                                        for (int i = 0; i < D; ++i) at.right(-at(pressure) * at.normal(i) * v[i]);
                                      }});
    equation.cuts.insert(equation.cuts.end(), sides.begin(), sides.end());
  }
  for (const auto& [sides, value] : problem.springs) {
    equation.form.boundary.push_back(
        {sides, [stiffness = Positive(value, "a spring's stiffness", true)](At at, Trial u, Test v) {
           for (int i = 0; i < D; ++i) at.left(stiffness(at) * u[i] * v[i]);
         }});
    equation.cuts.insert(equation.cuts.end(), sides.begin(), sides.end());
  }
}

}  // namespace

template <int D>
Equation elasticity(const Domain<D>& domain, const Elasticity& problem) {
  require_planar_or_volume(domain, "elasticity");
  const Material material(problem, D, problem.mixed ? *problem.mixed : has_ratio_from(0.49, domain, problem));
  Equation equation{
      {stiffness_term<D>(material) + vector_load<D>(problem.force, "the force")}, problem.displacements, {{D}}};
  // The residual overrates the error by the root of lambda / mu.
  equation.is_estimated_by_halving = has_ratio_from(0.35, domain, problem);
  if (material.is_mixed()) {
    equation.fields = {{.components = D, .is_halved = true}, {.mean = Mean::zero_if_free, .extra_degree = -1}};
    equation.form.interior += pressure_terms<D>();
    equation.form.interior += [material](At at, Trial u, Test v) { at.left(-material(at).compliance * u[D] * v[D]); };
    // A condition on all components means those of the displacement.
    for (const Fixed& fixed : std::exchange(equation.fixed, {})) {
      for (int c = 0; c < (fixed.component || fixed.is_normal ? 1 : D); ++c)
        equation.fixed.emplace_back(fixed).component = fixed.component.value_or(c);
    }
  }
  if (problem.thermal_strain.constant() != 0.0)
    equation.form.interior += thermal_load<D>(material, problem.thermal_strain);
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
          return !fixed.where && !fixed.is_normal &&
                 fixed.component.value_or(static_cast<int>(axis)) == static_cast<int>(axis) &&
                 std::ranges::count(fixed.sides, side) > 0;
        };
        if (traction.value[axis].constant() != 0.0 && std::ranges::any_of(problem.displacements, is_given))
          equation.notes.push_back(detail::join("the ", axis, " traction on ", name_of(side),
                                                " is not used, since that displacement is given"));
      }
    }
  }
  add_pressures_and_springs<D>(problem, equation);
  return equation;
}

WEFT_IN_BOTH_DIMENSIONS(elasticity);

}  // namespace weft::equations
