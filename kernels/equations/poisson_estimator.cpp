#include "kernels/equations/poisson_estimator.hpp"

#include "engine/queries.hpp"
#include "kernels/adaptivity/sharing.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "kernels/equations/boundary.hpp"
#include "kernels/equations/solve.hpp"

namespace weft {
namespace detail {
namespace {

/// While the upper bound is within this of the lower one, squared, it is sharp enough.
constexpr double tolerable_spread = 6;
/// Squared. Halving removes at least a quarter of the squared error, unless a singularity is stronger than r^0.2.
constexpr double saturation = 4;
/// The energy of a point load that is resolved to a millionth of the domain, times the diffusion.
constexpr double point_compliance = 2.2;

/// The spline on a space in which those elements are halved the long way.
template <int D>
BasicSpline<D> with_shorter(const Candidate<D>& candidate, std::span<const Id> elements,
                            const ElementErrors<D>& errors) {
  const SpaceData<D>& space = candidate.space();
  std::vector<BasicMeshline<D>> lines;
  for (const Id element : elements) {
    BoxIn<D> reach = on_each_axis<D>(empty_interval);
    for (const Id id : candidate.table[element]) reach = hull(reach, space.support(id));
    for (const Axis axis : axes<D>) {
      if (stretched_axes(errors.lengths[element])[axis])
        lines.push_back(
            {axis, space.tables().knots[axis].midpoint(space.element(element)[axis]), across(reach, axis), 1});
    }
  }
  BasicSpline<D> finer = candidate.solution;
  insert_lines(finer, lines);
  make_n2s(finer, Expansion::parallel);
  return finer;
}

/// The same on all patches. Volumes can be made to match only as graded ones, so there all directions are halved.
template <int D>
multipatch::Splines<D> with_shorter(const Topology<D>& topology, const std::vector<Candidate<D>>& candidates,
                                    const std::vector<Buffer<Id>>& elements,
                                    const std::vector<ElementErrors<D>>& errors) {
  const bool is_graded = D == 3 && !topology.empty();
  multipatch::Splines<D> finer;
  multipatch::Marks marks;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    finer.push_back(is_graded ? candidates[i].solution : with_shorter(candidates[i], elements[i], errors[i]));
    if (is_graded) marks.push_back(to_vector(functions_on_any(candidates[i].space(), elements[i])));
  }
  if (is_graded) refine_together(topology, finer, marks, {.strategy = Strategy::graded, .halvings = D});
  if (!is_graded) conform(topology, finer, {.expansion = Expansion::parallel});
  return finer;
}

/// Those whose bounds differ. One halving says nothing about data that vary faster still, so such elements are left
/// out.
template <int D>
Buffer<Id> elements_to_try_shorter(const Candidate<D>& candidate, const ElementErrors<D>& errors) {
  const PoissonSurvey<D> whole_elements(candidate.space(), candidate.mapping, candidate.problem, 0);
  return parallel_select<Id>(errors.upper.size(), heavy_grain, [&](Id element) {
    const PerAxis<bool, D> stretched = stretched_axes(errors.lengths[element]);
    const auto is_rough_along = [&](const Survey<D>& survey) {
      const auto* const finding = survey.find(element);
      return finding != nullptr &&
             std::any_of(finding->is_rough.begin(), finding->is_rough.end(), [&](PerAxis<bool, D> rough) {
               return !on_all_axes<D>([&](Axis axis) { return !rough[axis] || !stretched[axis]; });
             });
    };
    return stretched != PerAxis<bool, D>{} && errors.upper[element] > 2 * errors.lower[element] &&
           !is_rough_along(whole_elements.interior) && std::none_of(sides<D>.begin(), sides<D>.end(), [&](Side side) {
             return is_rough_along(whole_elements[side]);
           });
  });
}

template <int D>
double sum_of_all(const std::vector<ElementErrors<D>>& errors, Buffer<double> ElementErrors<D>::*terms) {
  return parallel_sum<double>(errors.size(), 1, [&](std::size_t i) { return total_of(errors[i].*terms); });
}

template <int D>
bool has_dirichlet_side(const BasicPoissonProblem<D>& problem) {
  return std::any_of(sides<D>.begin(), sides<D>.end(), [&](Side side) { return is_dirichlet(problem.boundary[side]); });
}

template <int D>
std::vector<LengthError> length_errors_of(const ElementErrors<D>& errors) {
  std::vector<LengthError> found;
  for (Id id = 0; id < errors.upper.size(); ++id) {
    const PerAxis<bool, D> stretched = stretched_axes(errors.lengths[id]);
    const int count = sum_over<D>([&](Axis axis) { return stretched[axis] ? 1 : 0; });
    for (const Axis axis : axes<D>) {
      if (stretched[axis]) found.push_back({id, axis, std::max(0.0, errors.upper[id] - errors.lower[id]) / count});
    }
  }
  return found;
}

template <int D>
bool has_singular_load(const BasicPoissonProblem<D>& problem, const PoissonSurvey<D>& survey, Id element) {
  const auto doubts_load = [&](const Survey<D>& part) {
    return part.find(element) != nullptr && part.find(element)->doubt[0] > 0;
  };
  return doubts_load(survey.interior) || std::any_of(sides<D>.begin(), sides<D>.end(), [&](Side side) {
           return !is_dirichlet(problem.boundary[side]) && doubts_load(survey[side]);
         });
}

}  // namespace

template <int D>
PoissonEstimator<D>::PoissonEstimator(const multipatch::Spaces<D>& spaces, const Posed<D>& problem,
                                      const SolveOptions& options)
    : problem_(problem), options_(options) {
  require_on(problem.mappings, spaces);
  for (std::size_t i = 0; i < spaces.size(); ++i) singularities_.emplace_back(spaces[i].domain(), problem.mapping(i));
}

/// A load must also find its way out, to the nearest Dirichlet side. At worst it passes all patches that have none, and
/// then one that has.
template <int D>
double PoissonEstimator<D>::compliance(const Candidates& candidates) const {
  double on_the_way = 0;
  double at_the_end = 0;
  for (const Candidate<D>& candidate : candidates) {
    const PointIn<D> lengths = candidate.extent.mean;
    const auto resistance_along = [&](Axis axis) {
      return lengths[axis] * lengths[axis] / product_of(lengths) * (D == 2 ? 1 : smallest_of(lengths));
    };
    double resistance = resistance_along(largest_axis(lengths));
    for (const Side side : sides<D>) {
      if (is_dirichlet(candidate.problem.boundary[side]))
        resistance = std::min(resistance, resistance_along(axis_of(side)));
    }
    if (has_dirichlet_side(candidate.problem)) {
      at_the_end = std::max(at_the_end, resistance);
    } else {
      on_the_way += resistance;
    }
  }
  return point_compliance + on_the_way + at_the_end;
}

template <int D>
void PoissonEstimator<D>::damp(const Candidate<D>& candidate, const Singularities<D>& singularities,
                               ElementErrors<D>& errors) const {
  parallel_each(singularities.empty() ? 0 : errors.upper.size(), heavy_grain, [&](std::size_t id) {
    const double damping = singularities.damping(candidate.space().element(static_cast<Id>(id)));
    errors.upper[id] *= damping;
    errors.lower[id] *= damping;
    errors.stray_load[id] *= std::sqrt(damping);
  });
}

/// At worst all stray loads have one sign, and their effects add up before they are squared.
template <int D>
void PoissonEstimator<D>::add_stray_loads(const Candidates& candidates, Errors& errors) const {
  const double total = sum_of_all(errors, &ElementErrors<D>::stray_load);
  if (total == 0) return;
  const bool is_held = std::any_of(problem_.patches.begin(), problem_.patches.end(), has_dirichlet_side<D>);
  double softest = HUGE_VAL;
  double thinnest = HUGE_VAL;
  double reaction = 0;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const Candidate<D>& candidate = candidates[i];
    softest = std::min(softest, *std::min_element(errors[i].softest.begin(), errors[i].softest.end()));
    thinnest = std::min(thinnest, smallest_of(candidate.extent.mean));
    if (is_held) continue;
    const Quadrature<D> quadrature(candidate.space(), 0, 1, share_of(candidate.mapping));
    reaction += integrate_field(candidate.space(), candidate.mapping, quadrature, {}, candidate.problem.reaction,
                                "the reaction coefficient")
                    .value;
  }
  const double energy = compliance(candidates) / softest / (D == 2 ? 1 : thinnest) + (reaction > 0 ? 1 / reaction : 0);
  for (ElementErrors<D>& own : errors) {
    parallel_each(own.upper.size(), light_grain, [&](std::size_t element) {
      const double load = own.stray_load[element];
      // In a volume a load has most of its energy close by.
      const double near =
          D == 2 || load == 0 ? 0 : load * load / (4 * own.softest[element] * largest_of(own.lengths[element]));
      own.upper[element] += energy * total * load + near;
      own.lower[element] += energy * total * load + near;
    });
  }
}

/// Squared, on each of the candidates' elements. `carried` are the candidates on the other spaces, and `size` about how
/// large the error is.
template <int D>
typename PoissonEstimator<D>::ByElement PoissonEstimator<D>::distance_to_solution_on(
    const Candidates& candidates, const multipatch::Splines<D>& carried, double size) const {
  const multipatch::Spaces<D> finer = spaces_of(carried);
  SolveOptions options = options_;
  options.quadrature = 0;
  Buffer<double> room;
  options.guess = all_coefficients(carried, room);
  const multipatch::Splines<D> better =
      solve_poisson<D>(finer, problem_, options, survey_patches<D>(finer, problem_, samples_across<D>), size / 10)
          .solution.splines;
  ByElement squared(finer.size());
  parallel_chunks(finer.size(), [&](std::size_t patch) {
    const Candidate<D>& candidate = candidates[patch];
    Buffer<double> difference(better[patch].coefficients());
    parallel_each(difference.size(), light_grain,
                  [&](std::size_t i) { difference[i] -= carried[patch].coefficients()[i]; });
    const Buffer<double> parts = energy_errors<D>({finer[patch], difference}, {0.0}, candidate.mapping,
                                                  candidate.problem.diffusion, candidate.problem.reaction);
    squared[patch] = filled(candidate.space().element_count(), 0.0);
    Cursor cursor;
    for (Id id = 0; id < parts.size(); ++id) {
      const BoxIn<D> box = data_of(finer[patch]).element(id);
      squared[patch][locate(candidate.space(), centre(box), cursor)] += parts[id] * singularities_[patch].damping(box);
    }
  });
  return squared;
}

/// Replaces what stretched elements may owe to their length by what halving them really gains, if that is less.
template <int D>
void PoissonEstimator<D>::measure_stretched(const Candidates& candidates, Errors& errors) const {
  std::vector<Buffer<Id>> elements(candidates.size());
  const auto at_stake = parallel_sum<double>(candidates.size(), 1, [&](std::size_t patch) {
    const Buffer<Id>& own = elements[patch] = elements_to_try_shorter(candidates[patch], errors[patch]);
    return parallel_sum<double>(own.size(), light_grain, [&](std::size_t i) {
      return errors[patch].upper[own[i]] - errors[patch].lower[own[i]];
    });
  });
  if (at_stake < sum_of_all(errors, &ElementErrors<D>::upper) / 2) return;
  ByElement gains;
  try {
    const multipatch::Splines<D> shorter = with_shorter(problem_.topology, candidates, elements, errors);
    gains = distance_to_solution_on(candidates, shorter, std::sqrt(sum_of_all(errors, &ElementErrors<D>::lower)));
  } catch (const Error&) {
    return;  // the bound holds without it
  }
  if (saturation * parallel_sum<double>(gains.size(), 1, [&](std::size_t i) { return total_of(gains[i]); }) > at_stake)
    return;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    for (const Id element : elements[i]) errors[i].upper[element] = errors[i].lower[element];
    parallel_each(gains[i].size(), light_grain,
                  [&](std::size_t id) { errors[i].upper[id] += saturation * gains[i][id]; });
  }
}

template <int D>
Assessment<D> PoissonEstimator<D>::assess(const multipatch::Splines<D>& solution, Surveys surveys, Surveys used) const {
  const std::size_t count = solution.size();
  std::vector<Adjacency> tables(count);
  Candidates candidates;
  for (std::size_t i = 0; i < count; ++i) {
    candidates.push_back({solution[i], problem_.patches[i], problem_.mapping(i), tables[i],
                          extent_of(problem_.mapping(i), solution[i].space().domain()), problem_.joined_faces(i)});
  }
  Errors errors(count);
  const double load_compliance = compliance(candidates);
  parallel_chunks(count, [&](std::size_t i) {
    const Candidate<D>& candidate = candidates[i];
    tables[i] = element_table(candidate.space(), Order::any);
    errors[i] = element_residuals(candidate);
    const PoissonTerms<D> terms{&candidate.problem.diffusion, &candidate.problem.reaction};
    add_rough_data(candidate, surveys[i].interior, used[i].interior,
                   poisson_form(candidate.space(), candidate.mapping, terms, 0).quadrature, errors[i]);
    add_edge_residuals(candidate, surveys[i], load_compliance, errors[i]);
    const double resolution = 2 * share_of(candidate.mapping) * static_cast<double>(surveys[i].resolution);
    add_dirichlet_errors(candidate, static_cast<std::size_t>(std::ceil(resolution)), errors[i]);
  });
  add_joint_residuals<D>(problem_.topology, candidates, errors);
  for (std::size_t i = 0; i < count; ++i) damp(candidates[i], singularities_[i], errors[i]);
  add_stray_loads(candidates, errors);

  Assessment<D> result{0, std::vector<std::vector<double>>(count), {}, 0, {}};
  const auto upper = [&] { return sum_of_all(errors, &ElementErrors<D>::upper); };
  if (upper() > tolerable_spread * sum_of_all(errors, &ElementErrors<D>::lower)) {
    measure_stretched(candidates, errors);
    for (const ElementErrors<D>& own : errors) result.length_errors.push_back(length_errors_of(own));
  }
  if (options_.quadrature > 0) {
    // The user's rule may integrate anything badly, the matrix included.
    const ByElement gains = distance_to_solution_on(candidates, solution, std::sqrt(upper()));
    for (std::size_t i = 0; i < count; ++i)
      parallel_each(gains[i].size(), light_grain, [&](std::size_t id) { errors[i].upper[id] += 2 * gains[i][id]; });
  }
  const double squared_total = upper();
  result.total = std::sqrt(squared_total);
  for (std::size_t i = 0; i < count; ++i) {
    const Buffer<double>& squared = errors[i].upper;
    const auto worst = static_cast<Id>(std::max_element(squared.begin(), squared.end()) - squared.begin());
    if (i > 0 && squared[worst] <= result.worst.squared_error) continue;
    result.worst_patch = i;
    result.worst = {candidates[i].space().element(worst), squared[worst], squared_total,
                    has_singular_load(problem_.patches[i], surveys[i], worst)};
  }
  parallel_chunks(count, [&](std::size_t i) {
    const Buffer<double> squared = std::exchange(errors[i], {}).upper;
    result.indicators[i] = share_among_functions(candidates[i].space(), tables[i], squared);
  });
  return result;
}

template class PoissonEstimator<2>;
template class PoissonEstimator<3>;

namespace {

template <int D>
Estimate residual_estimate(const BasicSpline<D>& solution, const BasicPoissonProblem<D>& problem) {
  require_scalar(solution);
  constexpr std::size_t many_functions = D == 2 ? 50'000 : 5000;
  const SpaceData<D>& space = data_of(solution.space());
  const SolveOptions options{space.function_count() > many_functions ? Solver::multigrid : Solver::cholmod};
  const Posed<D> posed(problem, space);
  const std::array<PoissonSurvey<D>, 1> none;
  Assessment<D> found = PoissonEstimator<D>({solution.space()}, posed, options)
                            .assess({solution}, survey_patches<D>(solution.space(), posed, samples_across<D>), none);
  return {found.total, std::move(found.indicators[0])};
}

}  // namespace
}  // namespace detail

Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem) {
  return detail::residual_estimate(solution, problem);
}

Estimate volume::estimate_residual(const Spline& solution, const PoissonProblem& problem) {
  return detail::residual_estimate(solution, problem);
}

}  // namespace weft
