// The layouts of several fields, with their Dirichlet data.
//
// Where the data of a continuous vector jump at a corner, its normal part has priority in the fit, so that a lid does
// not leak through the walls. The data of a Piola field are pulled back to the parameters and fitted there.
#include "kernels/forms/field_system.hpp"
#include "kernels/operators/boundary_values.hpp"
#include "kernels/unknowns/field_spaces.hpp"

namespace weft::detail {
namespace {

/// In the parameters, patches count alike whatever their ranges.
template <int D>
double fit_scale(const BasicSpace<D>& space) {
  return std::pow(area(space.domain()), 1.0 / D - 1);
}

template <int D>
forms::Integrand misfit_by_normal(const FixedSide<D>& fixed, int axis, double scale) {
  return [=, value = forms::Given(fixed.value, "the Dirichlet value")](forms::At at, forms::Trial u, forms::Test v) {
    const double weight = scale * (at.normal(axis) * at.normal(axis) + 1e-6);
    at.left(weight * u * v);
    at.right(weight * at(value) * v);
  };
}

/// Of the spline along `part`, times `sign`.
template <int D>
forms::Integrand pulled_back_misfit(Conformity conformity, const std::vector<forms::Given>& values, Axis part,
                                    double sign, double scale) {
  const auto run = [=](PointArrays& points) {
    const auto& sampler = static_cast<PointSampler<D>&>(points);
    points.reads_place = true;
    std::fill_n(points.left_factors({}, {}), points.count, scale);
    for (std::size_t i = 0; i < points.count; ++i) {
      Tangents<D> tangents = sampler.frame().tangents(i);
      for (const Axis axis : axes<D>) {
        const double cells = sampler.on().space.domain[axis].length() / sampler.cells()[i % lanes].box[axis].length();
        for (const Axis c : axes<D>) tangents[axis][c] *= cells;
      }
      const PointIn<D> value =
          per_axis<D>([&](Axis c) { return values_of(points, values[static_cast<int>(c)], {})[i]; });
      points.right_factors({})[i] = scale * sign *
                                    (conformity == Conformity::curl ? inner(tangents[part], value)
                                                                    : inner(normal_of(tangents, part), value) *
                                                                          std::copysign(1.0, determinant_of(tangents)));
    }
  };
  return forms::Integrand(Summand{run});
}

template <int D>
FixedSides<D> piola_conditions(const Problem<D>& problem, int first, Conformity conformity,
                               const multipatch::Spaces<D>& spaces) {
  const std::size_t patches = problem.mappings.size();
  const auto classes = problem.topology.direction_classes(patches);
  FixedSides<D> all(1);
  for (const FixedSide<D>& leading : problem.fixed[first]) {
    const auto [patch, side] = leading.side;
    std::vector<forms::Given> values;
    bool is_zero = true;
    for (int c = first; c < first + D; ++c) {
      const forms::Field& value = std::ranges::find(problem.fixed[c], leading.side, &FixedSide<D>::side)->value;
      values.emplace_back(value, "the Dirichlet value");
      is_zero = is_zero && value.constant() == 0.0;
    }
    for (const Axis part : axes<D>) {
      if ((part == axis_of(side)) != (conformity == Conformity::divergence)) continue;
      all[0].push_back(
          {{static_cast<std::size_t>(part) * patches + patch, side},
           is_zero ? 0.0 : 1.0,
           {},
           pulled_back_misfit<D>(conformity, values, part, orientation_of(conformity, classes[patch], part),
                                 fit_scale(spaces[patch]))});
    }
  }
  return all;
}

/// What quadrature leaves of the net flux would be a constant divergence, so inflow and outflow share it. Returns its
/// share of the gross flux, or 0 if that is too much for quadrature to explain.
template <int D>
double cancel_net_flux(Layout<D>& layout) {
  std::vector<std::pair<Id, double>> fluxes;
  double net = 0;
  double gross = 0;
  for (const FixedSide<D>& fixed : layout.fixed_sides(0)) {
    const BasicSpace<D>& space = layout.spaces().space(fixed.side.patch);
    for (const Id own : space.functions_on(fixed.side.side)) {
      const Id id = layout.spaces().first_function(fixed.side.patch) + own;
      double flux = (is_upper(fixed.side.side) ? 1 : -1) * layout.fixed_value(id, 0);
      for (const Axis axis : tangents_of<D>(fixed.side.side))
        flux *= space.support(own)[axis].length() / space.domain()[axis].length() / (space.degree()[axis] + 1);
      fluxes.emplace_back(id, flux);
      net += flux;
      gross += std::abs(flux);
    }
  }
  if (!(std::abs(net) < 1e-3 * gross)) return 0;
  for (const auto& [id, flux] : fluxes) layout.fixed_value(id, 0) *= 1 - net / std::copysign(gross, flux);
  return std::abs(net) / gross;
}

template <int D>
FieldLayout<D> plain_layout(const Problem<D>& problem, const forms::Unknown& field, int first,
                            const multipatch::Spaces<D>& spaces, bool is_finest, const SolveOptions& options) {
  FixedSides<D> fixed(problem.fixed.begin() + first, problem.fixed.begin() + first + field.components);
  for (int c = 0; c < D && field.components == D; ++c) {
    for (FixedSide<D>& own : fixed[c]) own.misfit = misfit_by_normal(own, c, fit_scale(spaces[own.side.patch]));
  }
  std::vector<FixedEdge> edges;
  for (FixedEdge edge : problem.edges) {
    edge.component -= first;
    if (edge.component >= 0 && edge.component < field.components) edges.push_back(edge);
  }
  const bool is_glued = field.conformity == Conformity::continuous;
  return {
      {is_finest && is_glued ? Patches<D>(spaces, problem.mappings, problem.topology, options.rational.value_or(true))
                             : Patches<D>(spaces, problem.mappings),
       is_glued ? problem.topology : Topology<D>(), std::move(fixed), std::move(edges)},
      field.conformity};
}

template <int D>
FieldLayouts<D> layouts_on(const Problem<D>& problem, const FieldSpaces<D>& spaces, const SolveOptions& options) {
  const std::vector<forms::Unknown>& fields = problem.equation.fields;
  const auto finest =
      std::ranges::max_element(spaces.fields, {}, [](const auto& own) { return own[0].element_count(); });
  const std::size_t open_sides = 2 * (D * problem.mappings.size() - problem.topology.joints.size());
  const bool has_free_mean = std::ranges::count(problem.means, forms::Mean::any) < problem.components();
  std::vector<FieldLayout<D>> layouts;
  double cancelled = 0;
  for (int k = 0, first = 0; first < problem.components(); first += fields[k++].components) {
    const Conformity conformity = fields[k].conformity;
    layouts.push_back(
        is_piola(conformity)
            ? piola_layout(conformity, spaces.fields[k], problem.mappings, problem.topology,
                           piola_conditions(problem, first, conformity, spaces.fields[k]))
            : plain_layout(problem, fields[k], first, spaces.fields[k], &spaces.fields[k] == &*finest, options));
    fix_boundary_values(layouts.back().layout, Integration::of<D>(options));
    if (conformity == Conformity::divergence && has_free_mean && problem.fixed[first].size() == open_sides)
      cancelled = std::max(cancelled, cancel_net_flux(layouts.back().layout));
  }
  FieldLayouts<D> all(std::move(layouts), spaces.mesh, problem.topology);
  if (cancelled > 1e-6)
    all.notes.push_back(
        join("inflow and outflow were changed by a share of ", Rounded{cancelled, 2}, ", so that they cancel"));
  return all;
}

}  // namespace

template <int D>
FieldLayouts<D> layouts_of(const Problem<D>& problem, const multipatch::Spaces<D>& spaces,
                           const SolveOptions& options) {
  require_whole_on(data_of(problem.domain).mappings, spaces);
  if (!has_several_spaces(problem.equation))
    return {{{layout_of(problem, spaces, options), Conformity::continuous}}, {}, problem.topology};
  return layouts_on(
      problem, field_spaces<D>(data_of(problem.domain), problem.topology, spaces, problem.equation.fields), options);
}

template <int D>
FieldLayouts<D> layouts_like(const Problem<D>& problem, const Fields<D>& solution, const SolveOptions& options) {
  FieldSpaces<D> spaces{spaces_of(finest_part(solution)), {}};
  for (const FieldSplines<D>& field : solution.list) spaces.fields.push_back(spaces_of(field.splines));
  if (!std::ranges::equal(solution.list, problem.equation.fields, {}, &FieldSplines<D>::conformity,
                          &forms::Unknown::conformity))
    throw InputError("the solution does not have the fields of this equation");
  return layouts_on(problem, spaces, options);
}

WEFT_IN_BOTH_DIMENSIONS(layouts_of);
WEFT_IN_BOTH_DIMENSIONS(layouts_like);

}  // namespace weft::detail
