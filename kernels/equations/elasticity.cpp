// The public ways to elasticity, and the stresses of a displacement.

#include <weft/evaluation.hpp>

#include "kernels/assembly/integrals.hpp"
#include "kernels/equations/solve.hpp"
#include "kernels/equations/stresses.hpp"
#include "kernels/pictures/vtu.hpp"
#include "kernels/solvers/prepared_system.hpp"

namespace weft {
namespace detail {
namespace {

template <int D>
void require_displacement(const Mappings<D>& mappings, const multipatch::Splines<D>& splines) {
  require_on(mappings, splines);
  if (is_spatial(mappings)) throw InputError("elasticity is not for a surface in space");
  for (const BasicSpline<D>& spline : splines) {
    if (spline.dimension() != D) fail<InputError>("a displacement has ", D, " components, not ", spline.dimension());
  }
}

template <int D>
std::vector<elasticity::Stress> stresses_from(const Material& material, const std::vector<volume::Point>& points,
                                              const std::vector<Material::Gradient>& gradients) {
  std::vector<elasticity::Stress> all(points.size());
  parallel_ranges(points.size(), light_grain / 4, [&](std::size_t begin, std::size_t end) {
    PerAxis<std::vector<double>, 3> lists;
    for (std::size_t i = begin; i < end; ++i) {
      for (const Axis axis : axes<3>) lists[axis].push_back(points[i][axis]);
    }
    const std::vector<Material::Lame> moduli = material.at(multipatch::Points{{lists.x, lists.y, lists.z}, {}});
    for (std::size_t i = begin; i < end; ++i) all[i] = material.stress(moduli[i - begin], gradients[i]);
  });
  return all;
}

template <int D>
std::vector<elasticity::Stress> stresses_at(const Material& material, const Mapping<D>* mapping,
                                            const BasicSpline<D>& displacement,
                                            const std::vector<PointIn<D>>& parameters) {
  const std::vector<Jet<D>> jets = jets_at(mapping, parameters, 1);
  const std::vector<double> values = evaluate(displacement, parameters, 1);
  std::vector<volume::Point> points(jets.size());
  std::vector<Material::Gradient> gradients(jets.size());
  parallel_each(jets.size(), light_grain / 4, [&](std::size_t i) {
    points[i] = jets[i].position;
    const Tangents<3> tangents = completed(jets[i].tangents);
    const double determinant = determinant_of(tangents);
    for (std::size_t k = 0; k < std::size_t{D} * D; ++k) {
      gradients[i][k / D][k % D] = sum_over<D>([&](Axis axis) {
        const double slope = values[(i * (D + 1) + 1 + static_cast<std::size_t>(axis)) * D + k / D];
        return determinant == 0 ? 0 : slope * normal_of(tangents, axis)[axes<3>[k % D]] / determinant;
      });
    }
  });
  return stresses_from<D>(material, points, gradients);
}

}  // namespace

template <int D>
void write_solid(const std::filesystem::path& path, const Material& material, const Mappings<D>& mappings,
                 const std::vector<BasicView<D>>& views) {
  std::vector<PointArray> arrays{{"displacement", 3}, {"stress", 6}, {"von_mises", 1}};
  write_grid<D>(
      path, views, arrays,
      [&](std::size_t patch, const std::vector<PointIn<D>>& own, const std::vector<PointIn<D>>& inner) {
        const BasicSpline<D>& displacement = views[patch].field.value();
        const std::vector<double> values = evaluate(displacement, own);
        for (std::size_t i = 0; i < 3 * own.size(); ++i)
          arrays[0].values.push_back(i % 3 < D ? values[i / 3 * D + i % 3] : 0);
        for (const elasticity::Stress& stress : stresses_at(material, mappings[patch].get(), displacement, inner)) {
          arrays[1].values.insert(arrays[1].values.end(),
                                  {stress.xx, stress.yy, stress.zz, stress.xy, stress.yz, stress.xz});
          arrays[2].values.push_back(stress.von_mises());
        }
      });
}

template <int D>
multipatch::Splines<D> projected_von_mises(const Material& material, const Mappings<D>& mappings,
                                           const multipatch::Splines<D>& displacement) {
  const auto integrand = [&material, given = forms::Given(displacement)](forms::At at, forms::Trial u, forms::Test v) {
    Material::Gradient gradient{};
    for (int k = 0; k < D * D; ++k) gradient[k / D][k % D] = at(given[k / D].d(k % D));
    at.left(u * v);
    at.right(material.stress(material.at(at), gradient).von_mises() * v);
  };
  // Without the joints, since a stress may jump between patches.
  const Layout<D> layout(spaces_of(displacement), mappings, {}, std::vector<std::vector<Hold<D>>>(1));
  FormTraits traits;
  std::vector<ElementForm<D>> forms;
  for (std::size_t i = 0; i < mappings.size(); ++i)
    forms.push_back(element_form<D>(layout.patch(i), {{integrand}}, 1,
                                    {layout.spaces()[i], 0, 2, share_of(mappings[i].get())}, traits));
  const auto assembly = [&](std::size_t first, std::size_t last) {
    return AssembledRows{assemble<D>(layout.spaces(), layout.numbering(), forms, first, last), Nature::definite};
  };
  PreparedSystem system(layout, assembly, {D == 2 ? Solver::cholmod : Solver::multigrid});
  return layout.splines(system.solve(system.load(), {}).unknowns);
}

WEFT_IN_BOTH_DIMENSIONS(write_solid);
WEFT_IN_BOTH_DIMENSIONS(projected_von_mises);

}  // namespace detail

namespace elasticity {

using namespace detail;

double Stress::von_mises() const {
  const double normal = std::hypot(xx - yy, yy - zz, zz - xx);
  return std::hypot(normal / std::sqrt(2.0), std::sqrt(3.0) * std::hypot(xy, yz, xz));
}

template <int D>
Solution<D> solve(const Domain<D>& domain, const Spaces<D>& spaces, const Problem& problem,
                  const SolveOptions& options) {
  return solve_posed<D>(spaces, Posed<D>(problem, &data_of(domain)), options).solution;
}

template <int D>
Adapted<D> adapt(const Domain<D>& domain, const Spaces<D>& start, const Problem& problem,
                 const BasicAdaptOptions<D>& options, const SolveOptions& solve_options,
                 const std::type_identity_t<std::function<bool(const Step<D>&)>>& progress) {
  return adapt_posed(start, Posed<D>(problem, &data_of(domain)), Steering<D>::on(data_of(domain), options, progress),
                     solve_options);
}

template <int D>
std::vector<Stress> stresses(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement,
                             const std::vector<volume::Point>& points) {
  require_displacement(data_of(domain).mappings, displacement);
  const std::vector<double> values = multipatch::evaluate(domain, displacement, points, true);
  std::vector<Material::Gradient> gradients(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    for (std::size_t k = 0; k < std::size_t{D} * D; ++k)
      gradients[i][k / D][k % D] = values[(4 * i + 1 + k % D) * D + k / D];
  }
  return stresses_from<D>(Material(problem, D), points, gradients);
}

template <int D>
double energy(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement) {
  require_displacement(data_of(domain).mappings, displacement);
  return forms::integrate(domain, spaces_of(displacement), Material(problem, D).work(forms::Given(displacement))) / 2;
}

template <int D>
void write_vtu(const std::filesystem::path& path, const Domain<D>& domain, const Problem& problem,
               const Splines<D>& displacement) {
  require_displacement(data_of(domain).mappings, displacement);
  std::vector<BasicView<D>> views;
  for (std::size_t i = 0; i < displacement.size(); ++i)
    views.push_back({displacement[i].space(), displacement[i], domain.patches()[i]});
  write_solid(path, Material(problem, D), data_of(domain).mappings, views);
}

WEFT_IN_BOTH_DIMENSIONS(solve);
WEFT_IN_BOTH_DIMENSIONS(adapt);
WEFT_IN_BOTH_DIMENSIONS(stresses);
WEFT_IN_BOTH_DIMENSIONS(energy);
WEFT_IN_BOTH_DIMENSIONS(write_vtu);

}  // namespace elasticity
}  // namespace weft
