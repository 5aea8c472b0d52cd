#include "kernels/equations/discretisation.hpp"

#include <weft/adaptivity.hpp>
#include <weft/error.hpp>
#include <weft/independence.hpp>

#include "engine/base/message.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

template <int D>
void require_independent(const BasicSpace<D>& space) {
  if (data_of(space).n2s) return;
  const std::size_t nullity = check_independence(space).nullity;
  if (nullity == 0) return;
  fail<SolverError>("the system is singular: the functions are linearly dependent (nullity ", nullity,
                    "); refine with the N2S2 or graded strategy, or repair the mesh");
}

template <int D>
bool has_cuts(const SpaceData<D>& space) {
  return !on_all_axes<D>([&](Axis axis) { return multiple_lines(space, axis, space.degree[axis] + 1).empty(); });
}

/// Without a reaction term, each part that cuts separate must hold one of the anchors.
template <int D>
void require_anchored_parts(const SpaceData<D>& space, std::span<const Id> anchors) {
  if (!has_cuts(space)) return;
  Buffer<Id> parents = all_ids(space.function_count());
  const auto root = [&](Id id) {
    while (parents[id] != id) id = parents[id] = parents[parents[id]];
    return id;
  };
  const auto unite = [&](std::span<const Id> ids) {
    for (const Id id : ids) parents[root(id)] = root(ids[0]);
  };
  const Adjacency table = element_table(space, Order::any);
  for (std::size_t element = 0; element < table.size(); ++element) unite(table[element]);
  unite(anchors);
  for (Id id = 0; id < parents.size(); ++id) {
    if (root(id) == root(anchors.empty() ? 0 : anchors[0])) continue;
    fail<SolverError>("the system is singular: lines of multiplicity degree + 1 cut off the part around ",
                      centre(space.support(id)), ", which has no Dirichlet side");
  }
}

}  // namespace

template <int D>
Discretisation<D>::Discretisation(const BasicSpace<D>& space, const BasicPoissonProblem<D>& problem, int quadrature,
                                  const PoissonSurvey<D>* survey)
    : space_(space),
      problem_(problem),
      quadrature_(quadrature),
      survey_(survey != nullptr ? survey : &own_survey_),
      terms_{&problem.diffusion, unless_zero(problem.reaction), unless_zero(problem.source), 0, &survey_->interior} {
  const SpaceData<D>& data = data_of(space);
  require_open(data, "a boundary value problem");
  mapping_ = mapping_of(problem.geometry, data);
  require_independent(space);
  const Quadrature<D> rule = poisson_form(data, mapping_.get(), terms_, quadrature).quadrature;

  const Buffer<Id> fixed = dirichlet_functions(space, problem.boundary);
  const bool reacts =
      terms_.reaction != nullptr && (!fixed.empty() || integrate_field(data, mapping_.get(), rule, survey_->interior,
                                                                       problem.reaction, "the reaction coefficient")
                                                               .magnitude > 0);
  if (!reacts) require_anchored_parts(data, fixed);
  numbering_ = Numbering::along_curve(data, fixed);
  const std::vector<double> values = project_dirichlet(data, mapping_.get(), rule, *survey_, problem.boundary, fixed);
  for (std::size_t i = 0; i < fixed.size(); ++i) numbering_.fixed[fixed[i]] = values[i];
  neumann_ = neumann_load(data, mapping_.get(), rule, *survey_, problem.boundary);
  pure_neumann_ = fixed.empty() && !reacts;
  if (pure_neumann_) balance_source(rule);
}

/// A solution exists only if source and flux cancel. What quadrature leaves of their sum is taken off the source.
template <int D>
void Discretisation<D>::balance_source(const Quadrature<D>& rule) {
  constexpr double unremarkable = 1e-6;
  constexpr double tolerable = 1e-3;
  const SpaceData<D>& data = data_of(space_);
  FieldIntegrals source;
  const auto imbalance = [&] {
    source = integrate_field(data, mapping_.get(), rule, survey_->interior, problem_.source, "the source");
    const double magnitude = source.magnitude + neumann_.flux.magnitude;
    return magnitude > 0 ? std::abs(source.value + neumann_.flux.value) / magnitude : 0;
  };
  double share = imbalance();
  // The quadrature may be to blame, so the data get a closer look before they are.
  for (const std::size_t resolution : {std::size_t{samples_across<D>}, BasicAdaptOptions<D>{}.resolution}) {
    if (share <= (resolution == samples_across<D> ? unremarkable : tolerable) || survey_->resolution >= resolution)
      continue;
    own_survey_ = PoissonSurvey<D>(data, mapping_.get(), problem_, resolution);
    survey_ = &own_survey_;
    terms_.survey = &survey_->interior;
    neumann_ = neumann_load(data, mapping_.get(), rule, *survey_, problem_.boundary);
    share = imbalance();
  }
  const std::string integrals = join("the integrals of the source (", Rounded{source.value, 6}, ") and of the flux (",
                                     Rounded{neumann_.flux.value, 6}, ')');
  if (share > tolerable)
    fail<InputError>("the pure Neumann problem has no solution: ", integrals, " must add up to zero");
  terms_.source = &problem_.source;
  terms_.source_shift = (source.value + neumann_.flux.value) / source.measure;
  if (share > unremarkable) {
    notes_.push_back(join(integrals, " do not quite add up to zero, so ", Rounded{terms_.source_shift},
                          " was taken off the source everywhere"));
  }
}

template <int D>
PointIn<D> Discretisation<D>::scale() const {
  const BoxIn<D> domain = space_.domain();
  const PointIn<D> lengths = extent_of(mapping_.get(), domain).mean;
  return per_axis<D>([&](Axis axis) { return lengths[axis] / domain[axis].length(); });
}

template <int D>
LinearSystem Discretisation<D>::assemble(std::size_t first, std::size_t last) const {
  const SpaceData<D>& data = data_of(space_);
  LinearSystem system =
      detail::assemble(data, numbering_, poisson_form(data, mapping_.get(), terms_, quadrature_), first, last);
  for (const auto& [function, value] : neumann_.terms) {
    const Id row = numbering_.index[function];
    if (first <= row && row < last) system.load[row - first] += value;
  }
  // A spring on one unknown makes the matrix definite. The load is balanced, so the spring stays at rest, and unlike
  // fixing that unknown it leaves the multigrid levels whole.
  if (pure_neumann_ && first == 0 && last > 0) system.matrix.values[0] *= 2;
  return system;
}

template <int D>
BasicSpline<D> Discretisation<D>::to_spline(std::span<const double> unknowns) const {
  const SpaceData<D>& data = data_of(space_);
  Buffer<double> coefficients(space_.function_count());
  parallel_each(coefficients.size(), light_grain, [&](std::size_t id) {
    coefficients[id] = numbering_.index[id] == no_id ? numbering_.fixed[id] : unknowns[numbering_.index[id]];
    if (!std::isfinite(coefficients[id])) throw SolverError("the solution overflows: scale the problem's data");
  });
  if (pure_neumann_) {
    const BasicField<D> one = 1.0;
    const Form<D> form = poisson_form(data, mapping_.get(), {.source = &one}, 0);
    const Buffer<double> masses = detail::assemble(data, numbering_, form, 0, size()).load;
    const double mean =
        dot(masses, unknowns) / parallel_sum<double>(size(), light_grain, [&](std::size_t i) { return masses[i]; });
    parallel_each(coefficients.size(), light_grain, [&](std::size_t id) { coefficients[id] -= mean; });
  }
  return {space_, coefficients};
}

template class Discretisation<2>;
template class Discretisation<3>;

}  // namespace weft::detail
