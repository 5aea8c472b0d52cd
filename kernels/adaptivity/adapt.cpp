#include <weft/adaptivity.hpp>

#include <weft/approximation.hpp>
#include <weft/error.hpp>
#include <weft/marking.hpp>

#include "engine/base/message.hpp"
#include "engine/base/parallel.hpp"
#include "engine/base/stopwatch.hpp"
#include "engine/mesh/knot_set.hpp"

namespace weft {

using namespace detail;

namespace {

std::optional<Stop> reason_to_stop(const Step& step, int refinements, const AdaptOptions& options) {
  const bool goes_on = !options.progress || options.progress(step);
  if (step.estimate.total <= options.tolerance) return Stop::tolerance;
  if (step.solution.spline.space().function_count() >= options.max_functions) return Stop::size;
  if (refinements >= options.max_steps) return Stop::steps;
  return goes_on ? std::nullopt : std::optional(Stop::cancelled);
}

}  // namespace

Adapted adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
              const AdaptOptions& options) {
  if (!(options.tolerance >= 0) || std::isinf(options.tolerance)) {
    fail<InputError>("the tolerance must be finite and not negative, but is ", options.tolerance);
  }
  const auto mark = options.marking == Marking::bulk ? mark_bulk : mark_threshold;
  mark({}, options.fraction);  // refuses a bad fraction before any work is done

  Step step = compute(Spline(start, filled(start.function_count(), 0.0)));
  for (int refinements = 0;; ++refinements) {
    Spline& spline = step.solution.spline;
    const std::size_t count = spline.space().function_count();
    if (step.estimate.indicators.size() != count) {
      fail<InputError>("the estimate has ", step.estimate.indicators.size(), " indicators for ", count, " functions");
    }
    if (!std::isfinite(step.estimate.total))
      fail<InputError>("the error estimate is not finite: ", step.estimate.total);
    if (const auto stop = reason_to_stop(step, refinements, options)) return {std::move(step), *stop};

    Stopwatch watch;
    std::vector<Id> marked = mark(step.estimate.indicators, options.fraction);
    for (const Id id : mark_functions(spline.space(), options.regions, options.touch)) marked.push_back(id);
    if (marked.empty()) return {std::move(step), Stop::data};
    try {
      refine(spline, marked, options.refinement);
    } catch (const DepthError&) {
      return {std::move(step), Stop::precision};
    }
    const double seconds = watch.lap();
    step.estimate = {};
    step = compute(spline);
    step.solution.seconds.refine = seconds;
  }
}

Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                      const SolveOptions& solve_options) {
  bool is_first = true;
  const auto compute = [&](const Spline& previous) {
    SolveOptions from_previous = solve_options;
    if (!std::exchange(is_first, false)) from_previous.guess = previous.coefficients();
    Step step{solve(previous.space(), problem, from_previous), {}};
    Stopwatch watch;
    step.estimate = estimate_residual(step.solution.spline, problem);
    step.solution.seconds.estimate = watch.lap();
    return step;
  };
  return adapt(start, compute, options);
}

Adapted adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options) {
  const auto compute = [&](const Spline& previous) {
    Stopwatch watch;
    Step step{{quasi_interpolate(previous.space(), function)}, {}};
    step.solution.seconds.approximate = watch.lap();
    step.estimate = estimate_sampled(step.solution.spline, function);
    step.solution.seconds.estimate = watch.lap();
    return step;
  };
  return adapt(start, compute, options);
}

}  // namespace weft
