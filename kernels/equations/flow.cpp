// Steady flow: mu grad u : grad v - p div v - q div u + rho (u . grad) u . v = f . v.
#include <algorithm>
#include <set>

#include "kernels/equations/terms.hpp"

namespace weft::equations {
namespace {

using namespace forms;
using detail::axes;

template <int D>
Form convection_at(const Given& w, const Positive& density) {
  return {[=](Batch at, Trial u, Test v) {
    std::vector<double> rho(at.size());
    std::vector<double> factors(at.size());
    for (std::size_t k = 0; k < at.size(); ++k) rho[k] = density(at[k]);
    const auto product = [&](Batch::Values a, Batch::Values b) {
      std::ranges::transform(a, b, factors.begin(), std::multiplies());
      return Batch::Values(factors);
    };
    for (int i = 0; i < D; ++i) {
      for (int j = 0; j < D; ++j) {
        at.left(u[i].d(j) * v[i], product(rho, at(w[j])));
        at.left(u[j] * v[i], product(rho, at(w[i].d(j))));
        at.right(-v[i], product(factors, at(w[j])));
      }
    }
  }};
}

/// On a mesh of its own, so that a coarse one does not take the blame.
template <int D>
void require_conserved_mass(const Domain<D>& domain, const Flow& problem) {
  if (problem.velocities.empty()) return;
  Form fluxes;
  for (const auto& [sides, value] : problem.velocities) {
    std::vector<Given> given;
    given.reserve(D);
    for (const Axis axis : axes<D>) given.emplace_back(value[axis], "the velocity");
    fluxes.boundary.push_back({sides, [given](At at, Test v) {
                                 double outward = 0;
                                 double speed = 0;
                                 for (int c = 0; c < D; ++c) {
                                   outward += at(given[c]) * at.normal(c);
                                   speed = std::hypot(speed, at(given[c]));
                                 }
                                 at.right(outward * v[0]);
                                 at.right(speed * v[1]);
                               }});
  }
  const Unknowns<D> all(
      domain, solution_spaces(domain, detail::on_each_axis<D>(2), detail::on_each_axis<D>(std::size_t{4})), {}, 2);
  const Eigen::Vector2d sums = assemble_load(all, fluxes).reshaped(2, all.size() / 2).rowwise().sum();
  if (std::abs(sums[0]) > (D == 2 ? 1e-5 : 1e-3) * sums[1])
    detail::fail<InputError>(
        "the velocities on the boundary do not conserve mass: ", detail::Rounded{std::abs(sums[0]), 6},
        sums[0] > 0 ? " more flows out than in" : " more flows in than out", "; balance them, or give an outflow");
}

}  // namespace

template <int D>
Equation flow(const Domain<D>& domain, const Flow& problem) {
  require_planar_or_volume(domain, "flow");
  Equation equation;
  const Integrand friction = [viscosity = Positive(problem.viscosity, "the viscosity")](At at, Trial u, Test v) {
    const double mu = viscosity(at);
    for (int k = 0; k < D * D; ++k) at.left(mu * u[k / D].d(k % D) * v[k / D].d(k % D));
  };
  equation.form.interior = friction + pressure_terms<D>() + vector_load<D>(problem.force, "the force");
  if (problem.density.constant() != 0.0)
    equation.linearisation = [density = Positive(problem.density, "the density", true)](const Given& w) {
      return convection_at<D>(w, density);
    };
  if (problem.pair == Pair::taylor_hood) {
    equation.fields = {{.components = D, .extra_degree = 1, .is_halved = true}, {1, Mean::zero_if_free}};
  } else {
    equation.fields = {{D, Mean::any, Conformity::divergence}, {1, Mean::zero_if_free, Conformity::discontinuous}};
  }
  std::set<PatchSide> named(problem.outflow.begin(), problem.outflow.end());
  for (const auto& [sides, value] : problem.velocities) {
    require_in_plane<D>(value, "the velocity");
    for (const PatchSide side : std::set(sides.begin(), sides.end())) {
      if (!named.insert(side).second) detail::fail<InputError>("the side ", name_of(side), " has two conditions");
    }
    for (int c = 0; c < D; ++c) equation.fixed.push_back({sides, value[axes<3>[c]], c});
  }
  equation.cuts.assign(named.begin(), named.end());
  const Domain<D> cut = domain.cut_along(equation.cuts);
  std::vector<PatchSide> walls = cut.boundary();
  std::erase_if(walls, [&](PatchSide side) { return named.contains(side); });
  for (int c = 0; c < D; ++c) equation.fixed.push_back({walls, 0.0, c});
  if (problem.outflow.empty()) require_conserved_mass(cut, problem);
  return equation;
}

WEFT_IN_BOTH_DIMENSIONS(flow);

}  // namespace weft::equations
