#include "kernels/equations/estimator.hpp"

#include "engine/queries.hpp"
#include "kernels/adaptivity/sharing.hpp"
#include "kernels/assembly/integrals.hpp"
#include "kernels/equations/poisson_form.hpp"
#include "kernels/equations/posed.hpp"

namespace weft {
namespace detail {
namespace {

/// While the upper bound is within this of the lower one, squared, it is sharp enough.
constexpr double tolerable_spread = 6;
/// The energy of a point load that is resolved to a millionth of the domain, times the diffusion.
constexpr double point_compliance = 2.2;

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
bool has_singular_load(const BasicPoissonProblem<D>& problem, const BalanceSurvey<D>& survey, Id element) {
  const auto doubts_load = [&](const Survey<D>& part) {
    return part.find(element) != nullptr && part.find(element)->doubt[0] > 0;
  };
  return doubts_load(survey.interior) || std::any_of(sides<D>.begin(), sides<D>.end(), [&](Side side) {
           return !is_dirichlet(problem.boundary[side]) && doubts_load(survey[side]);
         });
}

}  // namespace

template <int D>
Estimator<D>::Estimator(const multipatch::Spaces<D>& spaces, const Posed<D>& problem, const SolveOptions& options)
    : problem_(problem), options_(options) {
  require_on(problem.mappings, spaces);
  for (std::size_t i = 0; i < spaces.size(); ++i) singularities_.emplace_back(spaces[i].domain(), problem.mapping(i));
  if (!problem.material) return;
  // Only the points of this integral are wanted.
  std::atomic<double> largest = 1;
  integrate_on<D>(problem.mappings, spaces, [&, &material = *problem.material](forms::At at) {
    const double own = material.contrast(at);
    for (double known = largest.load(std::memory_order_relaxed);
         own > known && !largest.compare_exchange_weak(known, own);) {
    }
    return 0.0;
  });
  contrast_ = largest;
}

/// A load must also find its way out, to the nearest Dirichlet side. At worst it passes all patches that have none, and
/// then one that has.
template <int D>
double Estimator<D>::compliance(const Candidates& candidates) const {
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
  // A solid bends: a beam gives way by the square of its slenderness more.
  double thinnest = HUGE_VAL;
  for (const Candidate<D>& candidate : candidates) thinnest = std::min(thinnest, smallest_of(candidate.extent.mean));
  const double slenderness = candidates[0].extent.width / share_of(candidates[0].mapping) / thinnest;
  return point_compliance + (on_the_way + at_the_end) * (problem_.material ? 1 + slenderness * slenderness : 1);
}

template <int D>
void Estimator<D>::damp(const Candidate<D>& candidate, const Singularities<D>& singularities,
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
void Estimator<D>::add_stray_loads(const Candidates& candidates, Errors& errors) const {
  const double total = sum_of_all(errors, &ElementErrors<D>::stray_load);
  if (total == 0) return;
  const bool is_held = std::any_of(problem_.balances.begin(), problem_.balances.end(), has_dirichlet_side<D>);
  double softest = HUGE_VAL;
  double thinnest = HUGE_VAL;
  double reaction = 0;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const Candidate<D>& candidate = candidates[i];
    softest = std::min(softest, *std::min_element(errors[i].softest.begin(), errors[i].softest.end()));
    thinnest = std::min(thinnest, smallest_of(candidate.extent.mean));
    if (is_held) continue;
    const Quadrature<D> quadrature(candidate.space(), 0, 1, share_of(candidate.mapping));
    reaction +=
        integrate_field(candidate.patch, quadrature, candidate.problem.reaction, "the reaction coefficient").value;
    for (const Side side : sides<D>) {
      if (unless_zero(problem_.robin_on(i, side)) != nullptr)
        reaction += integrate_field<D>(candidate.patch, quadrature, problem_.robin_on(i, side), "the Robin coefficient",
                                       nullptr, side)
                        .value;
    }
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

template <int D>
typename Estimator<D>::Candidates Estimator<D>::candidates_of(const multipatch::Splines<D>& solution, int component,
                                                              const std::vector<Adjacency>& tables) const {
  Candidates candidates;
  const std::optional<forms::Given> whole =
      problem_.material || problem_.advection ? std::optional(forms::Given(solution)) : std::nullopt;
  for (std::size_t i = 0; i < solution.size(); ++i) {
    const BasicPoissonProblem<D>& balance = problem_.balance(component, i);
    forms::Integrand law;
    if (whole && problem_.material) law = problem_.material->stress_row(*whole, component);
    if (whole && problem_.advection)
      law = advective_law(*whole, given_from(balance.diffusion, "the diffusion coefficient"), *problem_.advection);
    candidates.push_back({component_of(solution[i], component),
                          balance,
                          problem_.mapping(i),
                          tables[i],
                          extent_of(problem_.mapping(i), solution[i].space().domain()),
                          problem_.joined_faces(i),
                          {data_of(solution[i].space()), problem_.mapping(i), i, solution.size()},
                          problem_.robin[i],
                          law,
                          contrast_});
  }
  return candidates;
}

template <int D>
typename Estimator<D>::Errors Estimator<D>::errors_of(const Candidates& candidates, Surveys surveys,
                                                      Surveys used) const {
  Errors errors(candidates.size());
  const double load_compliance = compliance(candidates);
  parallel_chunks(errors.size(), [&](std::size_t i) {
    const Candidate<D>& candidate = candidates[i];
    errors[i] = element_residuals(candidate);
    add_rough_data(candidate, surveys[i].interior, used[i].interior,
                   {candidate.space(), 0, extra_points(problem_), share_of(candidate.mapping)}, errors[i]);
    add_edge_residuals(candidate, surveys[i], load_compliance, errors[i]);
    const double resolution = 2 * share_of(candidate.mapping) * static_cast<double>(surveys[i].resolution);
    add_dirichlet_errors(candidate, static_cast<std::size_t>(std::ceil(resolution)), errors[i]);
  });
  add_joint_residuals<D>(problem_.topology, candidates, errors);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    damp(candidates[i], singularities_[i], errors[i]);
    ElementErrors<D>& own = errors[i];
    parallel_each(problem_.material ? own.upper.size() : 0, light_grain, [&](std::size_t id) {
      // A long element bends as well.
      const double slenderness = largest_of(own.lengths[id]) / (most_graded_aspect * smallest_of(own.lengths[id]));
      own.upper[id] *= std::max(1.0, slenderness * slenderness);
    });
  }
  add_stray_loads(candidates, errors);
  return errors;
}

template <int D>
Assessment<D> Estimator<D>::assess(const multipatch::Splines<D>& solution, Surveys surveys, Surveys used) const {
  const std::size_t count = solution.size();
  std::vector<Adjacency> tables(count);
  parallel_chunks(count, [&](std::size_t i) { tables[i] = element_table(data_of(solution[i].space()), Order::any); });
  const Candidates candidates = candidates_of(solution, 0, tables);
  Errors errors = errors_of(candidates, surveys, used);
  for (int c = 1; c < problem_.components(); ++c) {
    const Errors more =
        errors_of(candidates_of(solution, c, tables), surveys.subspan(c * count), used.subspan(c * count));
    for (std::size_t i = 0; i < count; ++i) {
      parallel_each(more[i].upper.size(), light_grain, [&](std::size_t id) {
        errors[i].upper[id] += more[i].upper[id];
        errors[i].lower[id] += more[i].lower[id];
      });
    }
  }

  Assessment<D> result{0, std::vector<std::vector<double>>(count), {}, 0, {}};
  const auto upper = [&] { return sum_of_all(errors, &ElementErrors<D>::upper); };
  if (upper() > tolerable_spread * sum_of_all(errors, &ElementErrors<D>::lower)) {
    // One halving says little about elements that lock.
    if (!problem_.material) measure_stretched(solution, candidates, errors);
    for (const ElementErrors<D>& own : errors) result.length_errors.push_back(length_errors_of(own));
  }
  if (options_.quadrature > 0) {
    // The user's rule may integrate anything badly, the matrix included.
    const ByElement gains = distance_to_solution_on(solution, solution, std::sqrt(upper()));
    for (std::size_t i = 0; i < count; ++i)
      parallel_each(gains[i].size(), light_grain, [&](std::size_t id) { errors[i].upper[id] += 2 * gains[i][id]; });
  }
  const double squared_total = upper();
  result.total = std::sqrt(squared_total);
  for (std::size_t i = 0; i < count; ++i) {
    const double phase = *std::max_element(errors[i].phase.begin(), errors[i].phase.end());
    result.phase = std::max(result.phase, phase / smallest_of(candidates[i].space().degree));
    const Buffer<double>& squared = errors[i].upper;
    const auto worst = static_cast<Id>(std::max_element(squared.begin(), squared.end()) - squared.begin());
    if (i > 0 && squared[worst] <= result.worst.squared_error) continue;
    result.worst_patch = i;
    result.worst = {candidates[i].space().element(worst), squared[worst], squared_total, false};
    for (std::size_t k = i; k < surveys.size(); k += count)
      result.worst.has_singular_load =
          result.worst.has_singular_load || has_singular_load(problem_.balances[k], surveys[k], worst);
  }
  parallel_chunks(count, [&](std::size_t i) {
    const Buffer<double> squared = std::exchange(errors[i], {}).upper;
    result.indicators[i] = share_among_functions(candidates[i].space(), tables[i], squared);
  });
  return result;
}

template class Estimator<2>;
template class Estimator<3>;

namespace {

template <int D>
Estimate residual_estimate(const BasicSpline<D>& solution, const BasicPoissonProblem<D>& problem) {
  require_scalar(solution);
  constexpr std::size_t many_functions = D == 2 ? 50'000 : 5000;
  const SpaceData<D>& space = data_of(solution.space());
  const SolveOptions options{space.function_count() > many_functions ? Solver::multigrid : Solver::cholmod};
  const Posed<D> posed(problem, space);
  const std::array<BalanceSurvey<D>, 1> none;
  Assessment<D> found = Estimator<D>({solution.space()}, posed, options)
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
