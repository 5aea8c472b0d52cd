#include "kernels/equations/discretisation.hpp"

#include <weft/independence.hpp>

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

/// Without a reaction term, each part of the domain must hold one of the anchors. A patch without cuts is in one part.
template <int D>
void require_anchored_parts(const PatchSpaces<D>& spaces, const Glued& glued, std::span<const Id> anchors) {
  std::vector<Id> first_nodes{0};
  for (std::size_t i = 0; i < spaces.size(); ++i)
    first_nodes.push_back(first_nodes.back() + (has_cuts(spaces[i]) ? spaces[i].function_count() : 1));
  if (first_nodes.back() == 1) return;
  Buffer<Id> parents = all_ids(first_nodes.back());
  const auto root = [&](Id function) {
    const std::size_t patch = spaces.patch_of(function);
    Id node = std::min(first_nodes[patch] + function - spaces.first_function(patch), first_nodes[patch + 1] - 1);
    while (parents[node] != node) node = parents[node] = parents[parents[node]];
    return node;
  };
  const auto unite = [&](std::span<const Id> ids, Id first) {
    for (const Id id : ids) parents[root(first + id)] = root(first + ids[0]);
  };
  for (const std::vector<Id>& set : glued) unite(set, 0);
  unite(anchors, 0);
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    if (first_nodes[i + 1] == first_nodes[i] + 1) continue;
    const Adjacency table = element_table(spaces[i], Order::any);
    for (std::size_t element = 0; element < table.size(); ++element) unite(table[element], spaces.first_function(i));
  }
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    const Id nodes = first_nodes[i + 1] - first_nodes[i];
    for (Id id = 0; id < nodes; ++id) {
      if (root(spaces.first_function(i) + id) == root(anchors.empty() ? 0 : anchors[0])) continue;
      fail<SolverError>("the system is singular: ",
                        nodes == 1
                            ? join("patch ", i, " is in a separate part of the domain")
                            : join("lines of multiplicity degree + 1 cut off the part around ",
                                   centre(spaces[i].support(id)), spaces.size() > 1 ? join(" of patch ", i) : ""),
                        ", which has no Dirichlet side");
    }
  }
}

}  // namespace

template <int D>
Discretisation<D>::Discretisation(PatchSpaces<D> spaces, Posed<D> problem, int quadrature,
                                  std::span<const PoissonSurvey<D>> surveys)
    : spaces_(std::move(spaces)),
      problem_(std::move(problem)),
      quadrature_(quadrature),
      own_surveys_(spaces_.size()),
      surveys_(surveys.empty() ? own_surveys_ : surveys) {
  for (std::size_t i = 0; i < spaces_.size(); ++i) {
    require_open(spaces_[i], "a boundary value problem");
    require_independent(spaces_.space(i));
  }
  glued_ = glue(spaces_, problem_.topology);
  const Buffer<Id> fixed = dirichlet_functions(spaces_, problem_, glued_);
  const bool reacts =
      unless_zero(problem_.patches[0].reaction) != nullptr &&
      (!fixed.empty() || integrate(&BasicPoissonProblem<D>::reaction, "the reaction coefficient").magnitude > 0);
  if (!reacts) require_anchored_parts(spaces_, glued_, fixed);

  numbering_ = Numbering::along_curve(spaces_, fixed, glued_);
  const std::vector<double> values = project_dirichlet(boundary_data(), fixed, glued_);
  for (std::size_t i = 0; i < fixed.size(); ++i) numbering_.fixed[fixed[i]] = values[i];
  neumann_ = neumann_load(boundary_data());
  pure_neumann_ = fixed.empty() && !reacts;
  if (pure_neumann_) balance_source();
}

template <int D>
std::vector<Form<D>> Discretisation<D>::forms() const {
  std::vector<Form<D>> all;
  for (std::size_t i = 0; i < spaces_.size(); ++i) {
    const BasicPoissonProblem<D>& own = problem_.patches[i];
    const PoissonTerms<D> terms{&own.diffusion, unless_zero(own.reaction),
                                pure_neumann_ ? &own.source : unless_zero(own.source), source_shift_,
                                &surveys_[i].interior};
    all.push_back(poisson_form(spaces_[i], problem_.mapping(i), terms, quadrature_));
  }
  return all;
}

template <int D>
BoundaryData<D> Discretisation<D>::boundary_data() const {
  BoundaryData<D> data{spaces_, problem_, surveys_, {}};
  for (const Form<D>& form : forms()) data.quadratures.push_back(form.quadrature);
  return data;
}

template <int D>
FieldIntegrals Discretisation<D>::integrate(BasicField<D> BasicPoissonProblem<D>::*field, std::string_view name) const {
  const std::vector<Form<D>> all = forms();
  return parallel_sum<FieldIntegrals>(spaces_.size(), 1, [&](std::size_t i) {
    return integrate_field(spaces_[i], problem_.mapping(i), all[i].quadrature, surveys_[i].interior,
                           problem_.patches[i].*field, name);
  });
}

/// A solution exists only if source and flux cancel. What quadrature leaves of their sum is taken off the source.
template <int D>
void Discretisation<D>::balance_source() {
  constexpr double unremarkable = 1e-6;
  constexpr double tolerable = 1e-3;
  FieldIntegrals source;
  const auto imbalance = [&] {
    source = integrate(&BasicPoissonProblem<D>::source, "the source");
    const double magnitude = source.magnitude + neumann_.flux.magnitude;
    return magnitude > 0 ? std::abs(source.value + neumann_.flux.value) / magnitude : 0;
  };
  double share = imbalance();
  // The quadrature may be to blame, so the data get a closer look before they are.
  for (const std::size_t resolution : {std::size_t{samples_across<D>}, BasicAdaptOptions<D>{}.resolution}) {
    if (share <= (resolution == samples_across<D> ? unremarkable : tolerable) || surveys_[0].resolution >= resolution)
      continue;
    surveys_ = own_surveys_ = survey_patches(spaces_, problem_, resolution);
    neumann_ = neumann_load(boundary_data());
    share = imbalance();
  }
  const std::string integrals = join("the integrals of the source (", Rounded{source.value, 6}, ") and of the flux (",
                                     Rounded{neumann_.flux.value, 6}, ')');
  if (share > tolerable)
    fail<InputError>("the pure Neumann problem has no solution: ",
                     problem_.topology.empty() ? "" : "no boundary has a Dirichlet condition, so ", integrals,
                     " must add up to zero");
  source_shift_ = (source.value + neumann_.flux.value) / source.measure;
  if (share > unremarkable) {
    notes_.push_back(join(integrals, " do not quite add up to zero, so ", Rounded{source_shift_},
                          " was taken off the source everywhere"));
  }
}

template <int D>
LinearSystem Discretisation<D>::assemble(std::size_t first, std::size_t last) const {
  LinearSystem system = detail::assemble<D>(spaces_, numbering_, forms(), first, last);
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
std::vector<BasicSpline<D>> Discretisation<D>::to_splines(std::span<const double> unknowns) const {
  double mean = 0;
  if (pure_neumann_) {
    const BasicField<D> one = 1.0;
    std::vector<Form<D>> areas;
    for (std::size_t i = 0; i < spaces_.size(); ++i)
      areas.push_back(poisson_form(spaces_[i], problem_.mapping(i), {.source = &one}, 0));
    const Buffer<double> masses = detail::assemble<D>(spaces_, numbering_, areas, 0, size()).load;
    mean = dot(masses, unknowns) / total_of(masses);
  }
  std::vector<BasicSpline<D>> splines;
  for (std::size_t i = 0; i < spaces_.size(); ++i) {
    Buffer<double> coefficients(spaces_[i].function_count());
    parallel_each(coefficients.size(), light_grain, [&](std::size_t own) {
      const std::size_t id = spaces_.first_function(i) + own;
      coefficients[own] = numbering_.index[id] == no_id ? numbering_.fixed[id] : unknowns[numbering_.index[id]] - mean;
      if (!std::isfinite(coefficients[own])) throw SolverError("the solution overflows: scale the problem's data");
    });
    splines.emplace_back(spaces_.space(i), coefficients);
  }
  return splines;
}

template class Discretisation<2>;
template class Discretisation<3>;

}  // namespace weft::detail
