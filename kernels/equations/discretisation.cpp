#include "kernels/equations/discretisation.hpp"

#include "kernels/equations/anchors.hpp"

namespace weft::detail {
namespace {

constexpr const char* robin_name = "the Robin coefficient";

template <int D>
forms::Integrand robin_term(const BasicField<D>& coefficient) {
  return [r = given_from(coefficient, robin_name)](forms::At at, forms::Trial u, forms::Test v) {
    at.left(at(r) * u * v);
  };
}

}  // namespace

template <int D>
Discretisation<D>::Discretisation(PatchSpaces<D> spaces, Posed<D> problem, int quadrature,
                                  std::span<const BalanceSurvey<D>> surveys)
    : problem_(std::move(problem)),
      quadrature_(quadrature),
      own_surveys_(problem_.balances.size()),
      surveys_(surveys.empty() ? own_surveys_ : surveys),
      layout_(std::move(spaces), problem_.mappings, problem_.topology, holds(), quadrature, extra_points(problem_)),
      notes_(problem_.notes) {
  problem_.material ? require_no_rigid_motion(layout_) : find_anchors();
  if (pure_neumann_ && problem_.advection)
    throw SolverError("the system is singular: with advection, give a Dirichlet side, a Robin side or a reaction");
  if (pure_neumann_) balance_source();
}

template <int D>
Quadrature<D> Discretisation<D>::quadrature(std::size_t patch) const {
  return {layout_.spaces()[patch], quadrature_, extra_points(problem_), share_of(problem_.mapping(patch))};
}

template <int D>
std::vector<std::vector<Hold<D>>> Discretisation<D>::holds() const {
  std::vector<std::vector<Hold<D>>> all(problem_.components());
  for (std::size_t i = 0; i < problem_.balances.size(); ++i) {
    for (const Side side : sides<D>) {
      const BasicBoundaryCondition<D>& condition = problem_.balances[i].boundary[side];
      if (is_dirichlet(condition))
        all[i / problem_.size()].push_back({{i % problem_.size(), side}, condition.data, {}, &surveys_[i][side]});
    }
  }
  return all;
}

template <int D>
void Discretisation<D>::find_anchors() {
  Buffer<Id> anchors(layout_.fixed_functions(0));
  if (unless_zero(problem_.balances[0].reaction) != nullptr &&
      (!anchors.empty() ||
       integrate_inside(&BasicPoissonProblem<D>::reaction, "the reaction coefficient").magnitude > 0))
    return;
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    for (const Side side : sides<D>) {
      if (integrate_on({i, side}, problem_.robin_on(i, side), robin_name).magnitude == 0) continue;
      for (const Id id : layout_.spaces().space(i).functions_on(side))
        anchors.push_back(layout_.spaces().first_function(i) + id);
    }
  }
  require_anchored_parts(layout_, anchors);
  pure_neumann_ = anchors.empty();
}

template <int D>
std::vector<PatchTerm<D>> Discretisation<D>::terms(std::size_t patch) const {
  const BasicPoissonProblem<D>& first = problem_.balances[patch];
  std::vector<PatchTerm<D>> all;
  if (problem_.material) {
    // The survey is of the loads too, which a uniform material need not follow.
    all.push_back(
        {problem_.material->stiffness(), {}, first.diffusion.constant() ? nullptr : &surveys_[patch].interior});
  } else {
    all = poisson_terms(layout_.patch(patch), {&first.diffusion, unless_zero(first.reaction),
                                               pure_neumann_ ? &first.source : unless_zero(first.source), source_shift_,
                                               &surveys_[patch].interior,
                                               problem_.advection ? &*problem_.advection : nullptr, &is_stabilised_});
  }
  for (int c = 0; c < problem_.components(); ++c) {
    const BasicPoissonProblem<D>& own = problem_.balance(c, patch);
    const BalanceSurvey<D>& survey = surveys_[c * problem_.size() + patch];
    if (problem_.material && unless_zero(own.source) != nullptr)
      all.push_back({load_term(own.source, "the force", c), {}, &survey.interior});
    for (const Side side : sides<D>) {
      if (!is_dirichlet(own.boundary[side]) && unless_zero(own.boundary[side].data) != nullptr)
        all.push_back({load_term(own.boundary[side].data, problem_.material ? "the traction" : "the Neumann flux", c),
                       side, &survey[side]});
      if (unless_zero(problem_.robin_on(patch, side)) != nullptr)
        all.push_back({robin_term(problem_.robin_on(patch, side)), side, &survey[side]});
    }
  }
  return all;
}

template <int D>
FieldIntegrals Discretisation<D>::integrate_inside(BasicField<D> BasicPoissonProblem<D>::*field,
                                                   const char* name) const {
  return parallel_sum<FieldIntegrals>(problem_.size(), 1, [&](std::size_t i) {
    return integrate_field(layout_.patch(i), quadrature(i), problem_.balances[i].*field, name, &surveys_[i].interior);
  });
}

template <int D>
FieldIntegrals Discretisation<D>::integrate_on(PatchSide side, const BasicField<D>& field, const char* name) const {
  if (unless_zero(field) == nullptr) return {};
  return integrate_field(layout_.patch(side.patch), quadrature(side.patch), field, name,
                         &surveys_[side.patch][side.side], side.side);
}

template <int D>
FieldIntegrals Discretisation<D>::absorption() const {
  FieldIntegrals all = integrate_inside(&BasicPoissonProblem<D>::reaction, "the reaction coefficient");
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    for (const Side side : sides<D>) all += integrate_on({i, side}, problem_.robin_on(i, side), robin_name);
  }
  return all;
}

/// A solution exists only if source and flux cancel. What quadrature leaves of their sum is taken off the source.
template <int D>
void Discretisation<D>::balance_source() {
  constexpr double unremarkable = 1e-6;
  constexpr double tolerable = 1e-3;
  FieldIntegrals source;
  FieldIntegrals flux;
  const auto imbalance = [&] {
    source = integrate_inside(&BasicPoissonProblem<D>::source, "the source");
    flux = {};
    for (std::size_t i = 0; i < problem_.size(); ++i) {
      for (const Side side : sides<D>)
        flux += integrate_on({i, side}, problem_.balances[i].boundary[side].data, "the Neumann flux");
    }
    const double magnitude = source.magnitude + flux.magnitude;
    return magnitude > 0 ? std::abs(source.value + flux.value) / magnitude : 0;
  };
  double share = imbalance();
  // The quadrature may be to blame, so the data get a closer look before they are.
  for (const std::size_t resolution : {std::size_t{samples_across<D>}, BasicAdaptOptions<D>{}.resolution}) {
    if (share <= (resolution == samples_across<D> ? unremarkable : tolerable) || surveys_[0].resolution >= resolution)
      continue;
    surveys_ = own_surveys_ = survey_patches(layout_.spaces(), problem_, resolution);
    share = imbalance();
  }
  const std::string integrals = join("the integrals of the source (", Rounded{source.value, 6}, ") and of the flux (",
                                     Rounded{flux.value, 6}, ')');
  if (share > tolerable)
    fail<InputError>("the pure Neumann problem has no solution: ",
                     problem_.topology.empty() ? "" : "no boundary has a Dirichlet condition, so ", integrals,
                     " must add up to zero");
  source_shift_ = (source.value + flux.value) / source.measure;
  if (share > unremarkable) {
    notes_.push_back(join(integrals, " do not quite add up to zero, so ", Rounded{source_shift_},
                          " was taken off the source everywhere"));
  }
}

template <int D>
std::vector<std::string> Discretisation<D>::notes() const {
  std::vector<std::string> all = notes_;
  if (is_stabilised_)
    all.emplace_back(
        "the advection dominates on some elements, and is stabilised there by streamline upwinding; a layer "
        "that is thinner than they are is smeared, and may overshoot");
  return all;
}

template <int D>
AssembledRows Discretisation<D>::assemble(std::size_t first, std::size_t last) const {
  FormTraits traits;
  std::vector<ElementForm<D>> forms;
  for (std::size_t i = 0; i < problem_.size(); ++i)
    forms.push_back(element_form(layout_.patch(i), terms(i), problem_.components(), quadrature(i), traits));
  LinearSystem system = detail::assemble<D>(layout_.spaces(), layout_.numbering(), forms, first, last);
  // A spring on one unknown makes the matrix definite. The load is balanced, so the spring stays at rest, and unlike
  // fixing that unknown it leaves the multigrid levels whole.
  if (pure_neumann_ && first == 0 && last > 0) system.matrix.values[0] *= 2;
  const bool is_definite = problem_.must_be_definite || problem_.is_surely_coercive();
  return {std::move(system), traits.is_unsymmetric ? Nature::general
                             : is_definite         ? Nature::definite
                                                   : Nature::symmetric};
}

template <int D>
std::vector<BasicSpline<D>> Discretisation<D>::to_splines(std::span<const double> unknowns) const {
  if (!pure_neumann_) return layout_.splines(unknowns);
  FormTraits traits;
  std::vector<ElementForm<D>> areas;
  for (std::size_t i = 0; i < problem_.size(); ++i)
    areas.push_back(element_form<D>(layout_.patch(i), {{load_term<D>(1.0, {})}}, 1,
                                    {layout_.spaces()[i], 0, 2, share_of(problem_.mapping(i))}, traits, false));
  const Buffer<double> masses =
      detail::assemble<D>(layout_.spaces(), layout_.numbering(), areas, 0, layout_.size()).load;
  return layout_.splines(unknowns, dot(masses, unknowns) / total_of(masses));
}

template class Discretisation<2>;
template class Discretisation<3>;

}  // namespace weft::detail
