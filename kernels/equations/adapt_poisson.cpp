#include "engine/base/stopwatch.hpp"
#include "kernels/equations/poisson_estimator.hpp"
#include "kernels/equations/solve.hpp"

namespace weft {

using namespace detail;

namespace {

template <int D>
class PoissonLoop {
 public:
  PoissonLoop(const SpaceData<D>& start, const BasicPoissonProblem<D>& problem, const BasicAdaptOptions<D>& options,
              const SolveOptions& solve_options)
      : problem_(problem),
        options_(options),
        solve_options_(solve_options),
        estimator_(start, problem, solve_options),
        expected_error_(options.tolerance) {
    estimator_.singularities().find_jumps(start, problem.boundary, 1e-3 * options.tolerance);
  }

  Turn<D> compute(const BasicSpline<D>& previous) {
    Stopwatch watch;
    survey_ = PoissonSurvey<D>(data_of(previous.space()), estimator_.mapping(), problem_, samples_across<D>);
    const double survey_seconds = watch.lap();
    SolveOptions from_previous = solve_options_;
    if (!std::exchange(is_first_, false)) from_previous.guess = previous.coefficients();
    // A rule that the user chose is obeyed, and the estimator measures what that costs.
    Solved<D> solved = solve_poisson(previous.space(), problem_, from_previous,
                                     solve_options_.quadrature > 0 ? nullptr : &survey_, expected_error_ / 5);
    solver_error_ = solved.remainder + solved.rounding;
    Turn<D> turn{{std::move(solved.solution), {}}, {}, solved.rounding};
    watch.lap();
    estimate(turn, survey_);
    turn.step.solution.seconds.estimate = survey_seconds + watch.lap();
    return turn;
  }

  void look_closer(Turn<D>& turn) {
    const auto varies = [&](Side side) { return !problem_.boundary[side].data.constant(); };
    if (options_.resolution <= survey_.resolution ||
        (problem_.source.constant() && problem_.diffusion.constant() && problem_.reaction.constant() &&
         std::none_of(sides<D>.begin(), sides<D>.end(), varies))) {
      return;
    }
    const SpaceData<D>& space = data_of(turn.step.solution.spline.space());
    estimate(turn, PoissonSurvey<D>(space, estimator_.mapping(), problem_, options_.resolution));
  }

  void conclude(BasicAdapted<D>& adapted) {
    if (estimator_.singularities().empty()) return;
    adapted.notes.push_back(estimator_.singularities().note());
    if (adapted.stop == Stop::tolerance) adapted.stop = Stop::data;
  }

 private:
  /// Keeps the turn's estimate if that is larger.
  void estimate(Turn<D>& turn, const PoissonSurvey<D>& survey) {
    Assessment<D> found = estimator_.assess(turn.step.solution.spline, survey, survey_);
    estimator_.singularities().observe(found.worst);
    turn.is_hopeless = estimator_.singularities().is_hopeless();
    if (&survey == &survey_) expected_error_ = found.estimate.total;
    // The solver's error lies in the space, and the rest is orthogonal to it.
    found.estimate.total = std::hypot(found.estimate.total, solver_error_);
    if (found.estimate.total < turn.step.estimate.total) return;
    turn.step.estimate = std::move(found.estimate);
    turn.length_errors = std::move(found.length_errors);
  }

  const BasicPoissonProblem<D>& problem_;
  const BasicAdaptOptions<D>& options_;
  const SolveOptions& solve_options_;
  PoissonEstimator<D> estimator_;
  PoissonSurvey<D> survey_;
  double expected_error_;
  double solver_error_ = 0;
  bool is_first_ = true;
};

template <int D>
BasicAdapted<D> poisson_loop(const BasicSpace<D>& start, const BasicPoissonProblem<D>& problem,
                             const BasicAdaptOptions<D>& options, const SolveOptions& solve_options) {
  PoissonLoop<D> loop(data_of(start), problem, options, solve_options);
  const LoopMethod<D> method{[&](const BasicSpline<D>& previous) { return loop.compute(previous); },
                             [&](Turn<D>& turn) { loop.look_closer(turn); }};
  BasicAdapted<D> adapted = run_loop(start, method, options);
  loop.conclude(adapted);
  return adapted;
}

}  // namespace

Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                      const SolveOptions& solve_options) {
  return poisson_loop(start, problem, options, solve_options);
}

volume::Adapted volume::adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                                      const SolveOptions& solve_options) {
  return poisson_loop(start, problem, options, solve_options);
}

}  // namespace weft
