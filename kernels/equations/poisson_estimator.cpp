#include "kernels/equations/poisson_estimator.hpp"

#include "engine/mesh/queries.hpp"
#include "kernels/adaptivity/sharing.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "kernels/equations/boundary.hpp"
#include "kernels/equations/solve.hpp"

namespace weft {
namespace detail {
namespace {

/// While the upper bound is within this of the lower one, squared, it is sharp enough.
constexpr double tolerable_spread = 6;
/// Graded cells are up to twice as long as wide in any case.
constexpr double stretched_aspect = 2.2;
/// Squared. Halving removes at least a quarter of the squared error, unless a singularity is stronger than r^0.2.
constexpr double saturation = 4;
/// The energy of a point load that is resolved to a millionth of the domain, times the diffusion.
constexpr double point_compliance = 2.2;

double sum_of(std::span<const double> terms) {
  return parallel_sum<double>(terms.size(), light_grain, [&](std::size_t i) { return terms[i]; });
}

Axis long_axis(double aspect) { return aspect > 1 ? Axis::x : Axis::y; }
bool is_stretched(double aspect) { return std::max(aspect, 1 / aspect) > stretched_aspect; }

/// The spline on a space in which those elements are halved the long way.
Spline with_shorter(const Candidate& candidate, std::span<const Id> elements, std::span<const double> aspects) {
  const SpaceData& space = candidate.space();
  std::vector<Meshline> lines(elements.size());
  parallel_each(elements.size(), heavy_grain, [&](std::size_t i) {
    const Axis axis = long_axis(aspects[elements[i]]);
    Interval across = empty_interval;
    for (const Id id : candidate.table[elements[i]]) across = hull(across, space.functions.extent(id, other(axis)));
    lines[i] = {axis, space.knots[axis].midpoint(space.elements.extent(elements[i], axis)), across, 1};
  });
  Spline finer = candidate.solution;
  insert_lines(finer, lines);
  make_n2s(finer, Expansion::parallel);
  return finer;
}

}  // namespace

/// A load must also find its way out, along the domain to the nearest Dirichlet side.
double PoissonEstimator::compliance(const Candidate& candidate) const {
  const Point lengths = candidate.extent.mean;
  double resistance = std::max(lengths.x / lengths.y, lengths.y / lengths.x);
  for (const Side side : sides) {
    if (is_dirichlet(problem_.boundary[side]))
      resistance = std::min(resistance, lengths[axis_of(side)] / lengths[other(axis_of(side))]);
  }
  return point_compliance + resistance;
}

/// At worst all stray loads have one sign, and their effects add up before they are squared.
void PoissonEstimator::add_stray_loads(const Candidate& candidate, ElementErrors& errors) const {
  const double total = sum_of(errors.stray_load);
  if (total == 0) return;
  double energy = compliance(candidate) / *std::min_element(errors.softest.begin(), errors.softest.end());
  if (std::none_of(sides.begin(), sides.end(), [&](Side side) { return is_dirichlet(problem_.boundary[side]); })) {
    const double reaction = integrate_field(candidate.space(), mapping(), Quadrature(candidate.space(), 0, 1), {},
                                            problem_.reaction, "the reaction coefficient")
                                .value;
    energy += reaction > 0 ? 1 / reaction : 0;
  }
  parallel_each(errors.upper.size(), light_grain, [&](std::size_t element) {
    errors.upper[element] += energy * total * errors.stray_load[element];
    errors.lower[element] += energy * total * errors.stray_load[element];
  });
}

/// Squared, on each of the candidate's elements. `carried` is the candidate on the other space, and `size` about how
/// large the error is.
Buffer<double> PoissonEstimator::distance_to_solution_on(const Candidate& candidate, Spline carried,
                                                         double size) const {
  const SpaceData& finer = data_of(carried.space());
  const PoissonSurvey survey(finer, mapping(), problem_, samples_across);
  SolveOptions options = options_;
  options.quadrature = 0;
  options.guess = carried.coefficients();
  const Spline better = solve_poisson(carried.space(), problem_, options, &survey, size / 10).solution.spline;
  Buffer<double> difference(better.coefficients());
  parallel_each(difference.size(), light_grain, [&](std::size_t i) { difference[i] -= carried.coefficients()[i]; });
  const Buffer<double> parts =
      energy_errors({carried.space(), difference}, {0.0}, mapping(), problem_.diffusion, problem_.reaction);

  Buffer<double> squared = filled(candidate.space().elements.size(), 0.0);
  Cursor cursor;
  for (Id id = 0; id < parts.size(); ++id) {
    const Box box = finer.elements.box(id);
    squared[locate(candidate.space(), centre(box), cursor)] += parts[id] * singularities_.damping(box);
  }
  return squared;
}

/// Those whose bounds differ. One halving says nothing about data that vary faster still, so such elements are left
/// out.
Buffer<Id> PoissonEstimator::elements_to_try_shorter(const Candidate& candidate, const ElementErrors& errors) const {
  const PoissonSurvey whole_elements(candidate.space(), mapping(), problem_, 0);
  return parallel_select<Id>(errors.upper.size(), heavy_grain, [&](Id element) {
    const auto is_rough_along = [&](const Survey& survey) {
      const Survey::Finding* const finding = survey.find(element);
      return finding != nullptr &&
             std::any_of(finding->is_rough.begin(), finding->is_rough.end(),
                         [&](PerAxis<bool> rough) { return rough[long_axis(errors.aspect[element])]; });
    };
    return is_stretched(errors.aspect[element]) && errors.upper[element] > 2 * errors.lower[element] &&
           !is_rough_along(whole_elements.interior) &&
           std::none_of(sides.begin(), sides.end(), [&](Side side) { return is_rough_along(whole_elements[side]); });
  });
}

/// Replaces what stretched elements may owe to their length by what halving them really gains, if that is less.
void PoissonEstimator::measure_stretched(const Candidate& candidate, ElementErrors& errors) const {
  const Buffer<Id> elements = elements_to_try_shorter(candidate, errors);
  const auto at_stake = parallel_sum<double>(elements.size(), light_grain, [&](std::size_t i) {
    return errors.upper[elements[i]] - errors.lower[elements[i]];
  });
  if (at_stake < sum_of(errors.upper) / 2 || !candidate.space().complete) return;
  Buffer<double> gains;
  try {
    gains = distance_to_solution_on(candidate, with_shorter(candidate, elements, errors.aspect),
                                    std::sqrt(sum_of(errors.lower)));
  } catch (const Error&) {
    return;  // the bound holds without it
  }
  if (saturation * sum_of(gains) > at_stake) return;
  for (const Id element : elements) errors.upper[element] = errors.lower[element];
  parallel_each(gains.size(), light_grain, [&](std::size_t id) { errors.upper[id] += saturation * gains[id]; });
}

Assessment PoissonEstimator::assess(const Spline& solution, const PoissonSurvey& survey,
                                    const PoissonSurvey& used) const {
  const SpaceData& space = data_of(solution.space());
  const Adjacency table = element_table(space);
  const Candidate candidate{solution, problem_, mapping(), table, extent_of(mapping(), space.domain)};
  ElementErrors errors = element_residuals(candidate);
  const PoissonTerms terms{&problem_.diffusion, &problem_.reaction};
  add_rough_data(candidate, survey.interior, used.interior, poisson_form(space, mapping(), terms, 0).quadrature,
                 errors);
  add_edge_residuals(candidate, survey, compliance(candidate), errors);
  add_dirichlet_errors(candidate, 2 * survey.resolution, errors);
  if (!singularities_.empty()) {
    parallel_each(errors.upper.size(), heavy_grain, [&](std::size_t id) {
      const double damping = singularities_.damping(space.elements.box(static_cast<Id>(id)));
      errors.upper[id] *= damping;
      errors.lower[id] *= damping;
      errors.stray_load[id] *= std::sqrt(damping);
    });
  }
  add_stray_loads(candidate, errors);

  Assessment result;
  if (sum_of(errors.upper) > tolerable_spread * sum_of(errors.lower)) {
    measure_stretched(candidate, errors);
    for (Id id = 0; id < errors.upper.size(); ++id) {
      if (is_stretched(errors.aspect[id]))
        result.length_errors.push_back(
            {id, long_axis(errors.aspect[id]), std::max(0.0, errors.upper[id] - errors.lower[id])});
    }
  }
  if (options_.quadrature > 0) {
    // The user's rule may integrate anything badly, the matrix included.
    const Buffer<double> gains = distance_to_solution_on(candidate, solution, std::sqrt(sum_of(errors.upper)));
    parallel_each(gains.size(), light_grain, [&](std::size_t id) { errors.upper[id] += 2 * gains[id]; });
  }
  const auto worst = static_cast<Id>(std::max_element(errors.upper.begin(), errors.upper.end()) - errors.upper.begin());
  const auto doubts_load = [&](const Survey& part) {
    return part.find(worst) != nullptr && part.find(worst)->doubt[0] > 0;
  };
  result.worst = {space.elements.box(worst), errors.upper[worst], sum_of(errors.upper),
                  doubts_load(survey.interior) || std::any_of(sides.begin(), sides.end(), [&](Side side) {
                    return !is_dirichlet(problem_.boundary[side]) && doubts_load(survey[side]);
                  })};
  const Buffer<double> squared = std::exchange(errors, {}).upper;
  result.estimate = {std::sqrt(result.worst.squared_total), share_among_functions(space, table, squared)};
  return result;
}

}  // namespace detail

Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem) {
  using namespace detail;
  require_scalar(solution);
  constexpr std::size_t many_functions = 50'000;
  const SpaceData& space = data_of(solution.space());
  const SolveOptions options{space.functions.size() > many_functions ? Solver::multigrid : Solver::cholmod};
  const PoissonEstimator estimator(space, problem, options);
  return estimator.assess(solution, {space, estimator.mapping(), problem, samples_across}, {}).estimate;
}

}  // namespace weft
