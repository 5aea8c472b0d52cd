// -div(a grad u) + b . grad u + c u = f, with u or a du/dn + r u given on each side.
//
// Where the advection dominates, the residual is also tested with tau b . grad v (streamline upwinding). That is
// consistent, so the order stays, and tau is zero wherever the mesh resolves the layers.
#include <algorithm>

#include <weft/detail/vectors.hpp>

#include "kernels/equations/terms.hpp"

namespace weft::equations {
namespace {

using namespace forms;
using detail::axes;

Integrand diffusion_term(const Given& diffusion) {
  return [diffusion](Batch at, Trial u, Test v) {
    const Batch::Values a = at(diffusion);
    const auto wrong =
        static_cast<std::size_t>(std::ranges::find_if(a, [](double value) { return value <= 0; }) - a.begin());
    if (wrong < a.size()) checked_at(at[wrong], a[wrong], "the diffusion coefficient");
    for (int k = 0; k < at[0].directions(); ++k) at.left(u.d(k) * v.d(k), a);
  };
}

/// The terms c u v on the left and f v on the right, unless they are zero.
Integrand plain_terms(const forms::Field& factor, const char* factor_name, const forms::Field& load,
                      const char* load_name) {
  Integrand terms;
  if (factor.constant() != 0.0)
    terms += [c = Given(factor, factor_name)](Batch at, Trial u, Test v) { at.left(u * v, at(c)); };
  if (load.constant() != 0.0) terms += [f = Given(load, load_name)](Batch at, Test v) { at.right(v, at(f)); };
  return terms;
}

void add_advection(const Poisson& problem, const Given& a, Form& form) {
  const std::string name = "the advection";
  const std::array b{Given(problem.advection.x, name), Given(problem.advection.y, name),
                     Given(problem.advection.z, name)};
  form.interior += [b](Batch at, Trial u, Test v) {
    for (int k = 0; k < at[0].directions(); ++k) at.left(u.d(k) * v, at(b[k]));
  };
  form.stabilisation = [a, b, c = Given(problem.reaction, "the reaction coefficient"),
                        f = Given(problem.source, "the source")](At at, Trial u, Test v) {
    const volume::Point speed{at(b[0]), at(b[1]), at(b[2])};
    const double reach = at.size_along(speed) / (2 * at.degree());
    const double peclet = detail::norm(speed) * reach / at(a);
    if (!(peclet > 1)) return;
    at.note(
        "the advection dominates on some elements, and is stabilised there by streamline upwinding; a layer that is "
        "thinner than they are is smeared, and may overshoot");
    const double tau = reach / detail::norm(speed) * (1 - 1 / peclet);
    for (int j = 0; j < at.directions(); ++j) {
      const Test upwind = tau * speed[axes<3>[j]] * v.d(j);
      at.right(at(f) * upwind);
      at.left(at(c) * u * upwind);
      for (int k = 0; k < at.directions(); ++k) {
        at.left((speed[axes<3>[k]] - at(a.d(k))) * u.d(k) * upwind);
        at.left(-at(a) * u.d(k).d(k) * upwind);
      }
    }
  };
}

void add_condition(const multipatch::Condition& condition, const std::vector<PatchSide>& sides, Equation& equation) {
  if (sides.empty()) return;
  if (condition.kind == ConditionKind::neumann)
    return equation.form.boundary.push_back(
        {sides, plain_terms(condition.robin, "the Robin coefficient", condition.data, "the Neumann flux")});
  if (condition.robin.constant() != 0.0)
    throw InputError("a Robin coefficient belongs to a Neumann condition, and this is a Dirichlet one");
  equation.fixed.push_back({sides, condition.data});
}

}  // namespace

template <int D>
Equation poisson(const Domain<D>& domain, const Poisson& problem) {
  Equation equation;
  const Given diffusion(problem.diffusion, "the diffusion coefficient");
  equation.form.interior = diffusion_term(diffusion) +
                           plain_terms(problem.reaction, "the reaction coefficient", problem.source, "the source");
  if (domain.directions() == 2 && problem.advection.z.constant() != 0.0)
    throw InputError("the domain is planar, so the advection can have no z component");
  if (detail::on_all_axes<3>([&](Axis axis) { return problem.advection[axis].constant() == 0.0; })) {
    equation.fields[0].mean = Mean::zero_if_free;
  } else {
    add_advection(problem, diffusion, equation.form);
  }
  for (const auto& [side, condition] : problem.sides) {
    equation.cuts.push_back(side);
    add_condition(condition, {side}, equation);
  }
  std::vector<PatchSide> rest = domain.cut_along(equation.cuts).boundary();
  std::erase_if(rest, [&](PatchSide side) { return problem.sides.contains(side); });
  add_condition(problem.boundary, rest, equation);
  return equation;
}

WEFT_IN_BOTH_DIMENSIONS(poisson);

}  // namespace weft::equations
