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

Stress stress_of(const Material& material, equations::Moduli moduli, const Gradient& gradient, double thermal_strain,
                 double pressure) {
  const double swelling = moduli.lambda * (gradient[0][0] + gradient[1][1] + gradient[2][2]) -
                          (material.is_mixed() ? pressure : moduli.beta * thermal_strain);
  const auto part = [&](int i, int j) {
    return moduli.mu * (gradient[i][j] + gradient[j][i]) + (i == j ? swelling : 0);
  };
  return {part(0, 0), part(1, 1), material.is_plane_stress() ? 0 : part(2, 2), part(0, 1), part(1, 2), part(0, 2)};
}

/// Whether a solution with that many components has a pressure.
template <int D>
bool has_pressure(std::size_t components) {
  if (components != D && components != D + 1)
    detail::fail<InputError>("a displacement has ", D, " components, not ", components);
  return components > D;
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
  const std::vector<multipatch::Place<D>> places = locate(domain, points);
  const std::vector<double> values = multipatch::evaluate(domain, displacement, points, true);
  const forms::Derived derived = point_data<D>(problem);
  std::vector<Stress> all;
  all.reserve(points.size());
  // Runs of points on one patch.
  for (std::size_t first = 0, last = 0; first < points.size(); first = last) {
    while (last < points.size() && places[last].patch == places[first].patch) ++last;
    const std::vector<double> rows =
        derived.compute(places[first].patch, {points.begin() + first, points.begin() + last},
                        {values.begin() + 4 * D * first, values.begin() + 4 * D * last});
    for (auto row = rows.begin(); row != rows.end(); row += 10)
      all.push_back({row[3], row[4], row[5], row[6], row[7], row[8]});
  }
  return all;
}

template <int D>
double strain_energy(const Domain<D>& domain, const Problem& problem, const forms::AnyFields<D>& solution) {
  const bool is_mixed = solution.list.size() > 1;
  require_displacement(domain, solution.list.at(0).splines);
  Problem plain = problem;
  plain.mixed = false;
  // The equation's own norm knows how few points its coefficients need.
  if (!is_mixed && problem.thermal_strain.constant() == 0.0)
    return std::pow(forms::errors_of(equations::elasticity(domain, plain), domain, solution).energy, 2) / 2;
  const auto density = [material = Material(problem, D, is_mixed), u = Given(solution),
                        strain = Given(problem.thermal_strain, "the thermal strain")](At at) {
    Gradient g{};
    for (int k = 0; k < D * D; ++k) g[k / D][k % D] = at(u[k / D].d(k % D));
    const double free = at(strain);
    const Stress own = stress_of(material, material(at), g, free, material.is_mixed() ? at(u[D]) : 0);
    return own.xx * (g[0][0] - free) + own.yy * (g[1][1] - free) + own.zz * (g[2][2] - free) +
           own.xy * (g[0][1] + g[1][0]) + own.yz * (g[1][2] + g[2][1]) + own.xz * (g[0][2] + g[2][0]);
  };
  return forms::integrate(domain, forms::finest_spaces(solution), density) / 2;
}

template <int D>
double energy(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement) {
  return strain_energy(domain, problem, displacement);
}

template <int D>
forms::Derived point_data(const Problem& problem) {
  const auto compute = [problem](std::size_t patch, const std::vector<volume::Point>& points,
                                 const std::vector<double>& values) {
    std::vector<double> rows;
    if (points.empty()) return rows;
    const std::size_t width = values.size() / points.size() / 4;
    const Material material(problem, D, has_pressure<D>(width));
    PerAxis<std::vector<double>, 3> lists;
    for (std::size_t i = 0; i < 3 * points.size(); ++i)
      lists[detail::axes<3>[i % 3]].push_back(points[i / 3][detail::axes<3>[i % 3]]);
    const auto sample = [&](const Field& field) {
      std::vector<double> samples(points.size());
      field.on(patch).sample({{lists.x, lists.y, lists.z}, {}}, samples);
      return samples;
    };
    const std::array data{sample(problem.young), sample(problem.poisson_ratio), sample(problem.thermal_strain)};
    rows.reserve(10 * points.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double* const u = &values[4 * i * width];
      Gradient gradient{};
      for (std::size_t k = 0; k < std::size_t{D} * D; ++k) gradient[k / D][k % D] = u[(1 + k % D) * width + k / D];
      const Stress own = stress_of(material, material.moduli(data[0][i], data[1][i], [&] { return points[i]; }),
                                   gradient, data[2][i], u[width - 1]);
      rows.insert(rows.end(),
                  {u[0], u[1], D == 3 ? u[2] : 0, own.xx, own.yy, own.zz, own.xy, own.yz, own.xz, own.von_mises()});
    }
    return rows;
  };
  return {{{"displacement", 3}, {"stress", 6}, {"von_mises", 1}}, compute};
}

template <int D>
Splines<D> projected_von_mises(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement) {
  require_displacement(domain, displacement);
  return forms::project_derived(domain, displacement, point_data<D>(problem), {9});
}

template <int D>
void write_vtu(const std::filesystem::path& path, const Domain<D>& domain, const Problem& problem,
               const Splines<D>& displacement) {
  require_displacement(domain, displacement);
  forms::write_derived(path, domain, displacement, point_data<D>(problem));
}

WEFT_IN_BOTH_DIMENSIONS(stresses);
WEFT_IN_BOTH_DIMENSIONS(strain_energy);
WEFT_IN_BOTH_DIMENSIONS(energy);
WEFT_IN_BOTH_DIMENSIONS(point_data);
WEFT_IN_BOTH_DIMENSIONS(projected_von_mises);
WEFT_IN_BOTH_DIMENSIONS(write_vtu);

}  // namespace weft::elasticity
