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

}  // namespace

/// A load must also find its way out, along the domain to the nearest Dirichlet side.
template <int D>
double PoissonEstimator<D>::compliance(const Candidate<D>& candidate) const {
  const PointIn<D> lengths = candidate.extent.mean;
  const auto resistance_along = [&](Axis axis) {
    return lengths[axis] * lengths[axis] / product_of(lengths) * (D == 2 ? 1 : smallest_of(lengths));
  };
  double resistance = resistance_along(largest_axis(lengths));
  for (const Side side : sides<D>) {
    if (is_dirichlet(problem_.boundary[side])) resistance = std::min(resistance, resistance_along(axis_of(side)));
  }
  return point_compliance + resistance;
}

/// At worst all stray loads have one sign, and their effects add up before they are squared.
template <int D>
void PoissonEstimator<D>::add_stray_loads(const Candidate<D>& candidate, ElementErrors<D>& errors) const {
  const double total = total_of(errors.stray_load);
  if (total == 0) return;
  double energy = compliance(candidate) / *std::min_element(errors.softest.begin(), errors.softest.end());
  if (D == 3) energy /= smallest_of(candidate.extent.mean);
  if (std::none_of(sides<D>.begin(), sides<D>.end(),
                   [&](Side side) { return is_dirichlet(problem_.boundary[side]); })) {
    const double reaction = integrate_field(candidate.space(), mapping(), Quadrature<D>(candidate.space(), 0, 1), {},
                                            problem_.reaction, "the reaction coefficient")
                                .value;
    energy += reaction > 0 ? 1 / reaction : 0;
  }
  parallel_each(errors.upper.size(), light_grain, [&](std::size_t element) {
    const double load = errors.stray_load[element];
    // In a volume a load has most of its energy close by.
    const double near =
        D == 2 || load == 0 ? 0 : load * load / (4 * errors.softest[element] * largest_of(errors.lengths[element]));
    errors.upper[element] += energy * total * load + near;
    errors.lower[element] += energy * total * load + near;
  });
}

/// Squared, on each of the candidate's elements. `carried` is the candidate on the other space, and `size` about how
/// large the error is.
template <int D>
Buffer<double> PoissonEstimator<D>::distance_to_solution_on(const Candidate<D>& candidate, BasicSpline<D> carried,
                                                            double size) const {
  const SpaceData<D>& finer = data_of(carried.space());
  const PoissonSurvey<D> survey(finer, mapping(), problem_, samples_across<D>);
  SolveOptions options = options_;
  options.quadrature = 0;
  options.guess = carried.coefficients();
  const BasicSpline<D> better = solve_poisson(carried.space(), problem_, options, &survey, size / 10).solution.spline;
  Buffer<double> difference(better.coefficients());
  parallel_each(difference.size(), light_grain, [&](std::size_t i) { difference[i] -= carried.coefficients()[i]; });
  const Buffer<double> parts =
      energy_errors<D>({carried.space(), difference}, {0.0}, mapping(), problem_.diffusion, problem_.reaction);

  Buffer<double> squared = filled(candidate.space().element_count(), 0.0);
  Cursor cursor;
  for (Id id = 0; id < parts.size(); ++id) {
    const BoxIn<D> box = finer.element(id);
    squared[locate(candidate.space(), centre(box), cursor)] += parts[id] * singularities_.damping(box);
  }
  return squared;
}

/// Those whose bounds differ. One halving says nothing about data that vary faster still, so such elements are left
/// out.
template <int D>
Buffer<Id> PoissonEstimator<D>::elements_to_try_shorter(const Candidate<D>& candidate,
                                                        const ElementErrors<D>& errors) const {
  const PoissonSurvey<D> whole_elements(candidate.space(), mapping(), problem_, 0);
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

/// Replaces what stretched elements may owe to their length by what halving them really gains, if that is less.
template <int D>
void PoissonEstimator<D>::measure_stretched(const Candidate<D>& candidate, ElementErrors<D>& errors) const {
  const Buffer<Id> elements = elements_to_try_shorter(candidate, errors);
  const auto at_stake = parallel_sum<double>(elements.size(), light_grain, [&](std::size_t i) {
    return errors.upper[elements[i]] - errors.lower[elements[i]];
  });
  if (at_stake < total_of(errors.upper) / 2 || !candidate.space().complete) return;
  Buffer<double> gains;
  try {
    gains = distance_to_solution_on(candidate, with_shorter(candidate, elements, errors),
                                    std::sqrt(total_of(errors.lower)));
  } catch (const Error&) {
    return;  // the bound holds without it
  }
  if (saturation * total_of(gains) > at_stake) return;
  for (const Id element : elements) errors.upper[element] = errors.lower[element];
  parallel_each(gains.size(), light_grain, [&](std::size_t id) { errors.upper[id] += saturation * gains[id]; });
}

template <int D>
Assessment<D> PoissonEstimator<D>::assess(const BasicSpline<D>& solution, const PoissonSurvey<D>& survey,
                                          const PoissonSurvey<D>& used) const {
  const SpaceData<D>& space = data_of(solution.space());
  const Adjacency table = element_table(space, Order::any);
  const Candidate<D> candidate{solution, problem_, mapping(), table, extent_of(mapping(), space.domain)};
  ElementErrors<D> errors = element_residuals(candidate);
  const PoissonTerms<D> terms{&problem_.diffusion, &problem_.reaction};
  add_rough_data(candidate, survey.interior, used.interior, poisson_form(space, mapping(), terms, 0).quadrature,
                 errors);
  add_edge_residuals(candidate, survey, compliance(candidate), errors);
  add_dirichlet_errors(candidate, 2 * survey.resolution, errors);
  if (!singularities_.empty()) {
    parallel_each(errors.upper.size(), heavy_grain, [&](std::size_t id) {
      const double damping = singularities_.damping(space.element(static_cast<Id>(id)));
      errors.upper[id] *= damping;
      errors.lower[id] *= damping;
      errors.stray_load[id] *= std::sqrt(damping);
    });
  }
  add_stray_loads(candidate, errors);

  Assessment<D> result;
  if (total_of(errors.upper) > tolerable_spread * total_of(errors.lower)) {
    measure_stretched(candidate, errors);
    for (Id id = 0; id < errors.upper.size(); ++id) {
      const PerAxis<bool, D> stretched = stretched_axes(errors.lengths[id]);
      const int count = sum_over<D>([&](Axis axis) { return stretched[axis] ? 1 : 0; });
      for (const Axis axis : axes<D>) {
        if (stretched[axis])
          result.length_errors.push_back({id, axis, std::max(0.0, errors.upper[id] - errors.lower[id]) / count});
      }
    }
  }
  if (options_.quadrature > 0) {
    // The user's rule may integrate anything badly, the matrix included.
    const Buffer<double> gains = distance_to_solution_on(candidate, solution, std::sqrt(total_of(errors.upper)));
    parallel_each(gains.size(), light_grain, [&](std::size_t id) { errors.upper[id] += 2 * gains[id]; });
  }
  const auto worst = static_cast<Id>(std::max_element(errors.upper.begin(), errors.upper.end()) - errors.upper.begin());
  const auto doubts_load = [&](const Survey<D>& part) {
    return part.find(worst) != nullptr && part.find(worst)->doubt[0] > 0;
  };
  result.worst = {space.element(worst), errors.upper[worst], total_of(errors.upper),
                  doubts_load(survey.interior) || std::any_of(sides<D>.begin(), sides<D>.end(), [&](Side side) {
                    return !is_dirichlet(problem_.boundary[side]) && doubts_load(survey[side]);
                  })};
  const Buffer<double> squared = std::exchange(errors, {}).upper;
  result.estimate = {std::sqrt(result.worst.squared_total), share_among_functions(space, table, squared)};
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
  const PoissonEstimator<D> estimator(space, problem, options);
  return estimator.assess(solution, {space, estimator.mapping(), problem, samples_across<D>}, {}).estimate;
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
