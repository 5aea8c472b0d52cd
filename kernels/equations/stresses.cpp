// The stresses of a displacement, and what is made of them.
#include <cmath>

#include <weft/detail/boxes.hpp>

#include "kernels/equations/material.hpp"

namespace weft::elasticity {
namespace {

using equations::Material;
using forms::At;
using forms::Given;
/// [component][axis].
using Gradient = std::array<std::array<double, 3>, 3>;

template <int D>
void require_displacement(const Domain<D>& domain, const Splines<D>& splines) {
  if (domain.directions() != D) throw InputError("elasticity is not for a surface in space");
  for (const BasicSpline<D>& spline : splines) {
    if (spline.dimension() != D)
      detail::fail<InputError>("a displacement has ", D, " components, not ", spline.dimension());
  }
}

Stress stress_of(const Material& material, equations::Moduli moduli, const Gradient& gradient, double thermal_strain) {
  const double swelling =
      moduli.lambda * (gradient[0][0] + gradient[1][1] + gradient[2][2]) - moduli.beta * thermal_strain;
  const auto part = [&](int i, int j) {
    return moduli.mu * (gradient[i][j] + gradient[j][i]) + (i == j ? swelling : 0);
  };
  return {part(0, 0), part(1, 1), material.is_plane_stress() ? 0 : part(2, 2), part(0, 1), part(1, 2), part(0, 2)};
}

/// `values` are as multipatch::evaluate() gives them with the gradient.
template <int D>
std::vector<Stress> stresses_from(const Problem& problem, const std::vector<volume::Point>& points,
                                  const std::vector<double>& values) {
  const Material material(problem, D);
  PerAxis<std::vector<double>, 3> lists;
  for (std::size_t i = 0; i < 3 * points.size(); ++i)
    lists[detail::axes<3>[i % 3]].push_back(points[i / 3][detail::axes<3>[i % 3]]);
  const auto sample = [&](const Field& field) {
    std::vector<double> samples(points.size());
    field.sample({{lists.x, lists.y, lists.z}, {}}, samples);
    return samples;
  };
  const std::array data{sample(problem.young), sample(problem.poisson_ratio), sample(problem.thermal_strain)};
  std::vector<Stress> all(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    Gradient gradient{};
    for (std::size_t k = 0; k < std::size_t{D} * D; ++k)
      gradient[k / D][k % D] = values[(4 * i + 1 + k % D) * D + k / D];
    all[i] =
        stress_of(material, material.moduli(data[0][i], data[1][i], [&] { return points[i]; }), gradient, data[2][i]);
  }
  return all;
}

/// Calls use(gradient, thermal strain, stress).
template <int D, class Use>
auto with_stress(const Problem& problem, const Splines<D>& displacement, Use use) {
  return [use, material = Material(problem, D), u = Given(displacement),
          strain = Given(problem.thermal_strain, "the thermal strain")](At at) {
    Gradient gradient{};
    for (int k = 0; k < D * D; ++k) gradient[k / D][k % D] = at(u[k / D].d(k % D));
    return use(gradient, at(strain), stress_of(material, material(at), gradient, at(strain)));
  };
}

}  // namespace

double Stress::von_mises() const {
  const double normal = std::hypot(xx - yy, yy - zz, zz - xx);
  return std::hypot(normal / std::sqrt(2.0), std::sqrt(3.0) * std::hypot(xy, yz, xz));
}

template <int D>
std::vector<Stress> stresses(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement,
                             const std::vector<volume::Point>& points) {
  require_displacement(domain, displacement);
  return stresses_from<D>(problem, points, multipatch::evaluate(domain, displacement, points, true));
}

template <int D>
double energy(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement) {
  require_displacement(domain, displacement);
  // The equation's own norm knows how few points its coefficients need.
  if (problem.thermal_strain.constant() == 0.0)
    return std::pow(forms::errors_of(equations::elasticity(domain, problem), domain, displacement).energy, 2) / 2;
  Spaces<D> spaces;
  for (const BasicSpline<D>& spline : displacement) spaces.push_back(spline.space());
  return forms::integrate(domain, spaces,
                          with_stress(problem, displacement,
                                      [](const Gradient& g, double free, const Stress& own) {
                                        return own.xx * (g[0][0] - free) + own.yy * (g[1][1] - free) +
                                               own.zz * (g[2][2] - free) + own.xy * (g[0][1] + g[1][0]) +
                                               own.yz * (g[1][2] + g[2][1]) + own.xz * (g[0][2] + g[2][0]);
                                      })) /
         2;
}

template <int D>
forms::Derived point_data(const Problem& problem) {
  const auto compute = [problem](const std::vector<volume::Point>& points, const std::vector<double>& values) {
    std::vector<double> rows;
    const double* u = values.data();
    for (const Stress& own : stresses_from<D>(problem, points, values)) {
      rows.insert(rows.end(),
                  {u[0], u[1], D == 3 ? u[2] : 0, own.xx, own.yy, own.zz, own.xy, own.yz, own.xz, own.von_mises()});
      u += 4 * D;
    }
    return rows;
  };
  return {{{"displacement", 3}, {"stress", 6}, {"von_mises", 1}}, compute};
}

template <int D>
Splines<D> projected_von_mises(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement) {
  require_displacement(domain, displacement);
  Spaces<D> spaces;
  for (const BasicSpline<D>& spline : displacement) spaces.push_back(spline.space());
  const auto von_mises =
      with_stress(problem, displacement, [](const Gradient&, double, const Stress& own) { return own.von_mises(); });
  forms::Form form{[](At at, forms::Trial u, forms::Test v) { at.left(u * v); }};
  form.interior += [&](At at, forms::Test v) { at.right(von_mises(at) * v); };
  form.quadrature = detail::largest_of(spaces.at(0).degree()) + 3;
  // Without the joints, since a stress may jump between patches.
  return forms::solve(forms::Unknowns(Domain<D>::unjoined(domain.patches()), spaces), form,
                      {D == 2 ? Solver::cholmod : Solver::multigrid})
      .splines;
}

template <int D>
void write_vtu(const std::filesystem::path& path, const Domain<D>& domain, const Problem& problem,
               const Splines<D>& displacement) {
  require_displacement(domain, displacement);
  forms::write_derived(path, domain, displacement, point_data<D>(problem));
}

WEFT_IN_BOTH_DIMENSIONS(stresses);
WEFT_IN_BOTH_DIMENSIONS(energy);
WEFT_IN_BOTH_DIMENSIONS(point_data);
WEFT_IN_BOTH_DIMENSIONS(projected_von_mises);
WEFT_IN_BOTH_DIMENSIONS(write_vtu);

}  // namespace weft::elasticity
