// The loop on an equation. Each solve starts from the last solution, and goes as far as the last estimate warrants.
// Before a tolerance is claimed, the data are sampled more closely, and a form that may not bound the energy is solved
// again.
#include "kernels/adaptivity/adapt_equation.hpp"

#include <algorithm>

#include <weft/detail/stopwatch.hpp>

#include "kernels/domain/parts.hpp"
#include "kernels/domain/shared_notes.hpp"
#include "kernels/estimation/estimator.hpp"

namespace weft {
namespace detail {
namespace {

/// From the last solution, unless the loop has just begun.
template <int D>
Solved<D> solve_after(const multipatch::Splines<D>& previous, bool is_first, const Problem<D>& problem,
                      SolveOptions options, std::optional<double> goal) {
  Buffer<double> room;
  if (!is_first) options.guess = all_coefficients(previous, room);
  return solve_problem<D>(problem, spaces_of(previous), options, {true, goal});
}

template <int D>
class EnergyLoop {
 public:
  EnergyLoop(const multipatch::Spaces<D>& start, const Problem<D>& problem, const BasicAdaptOptions<D>& options,
             const SolveOptions& solve_options)
      : problem_(problem),
        options_(options),
        solve_options_(solve_options),
        estimator_(start, problem, solve_options),
        ranks_(ranks_of(start)),
        expected_error_(options.tolerance) {
    estimator_.find_jumps(start, 1e-3 * options.tolerance);
  }

  LoopStep<D> compute(const multipatch::Splines<D>& previous) {
    Solved<D> solved =
        solve_after(previous, std::exchange(is_first_, false), problem_, solve_options_, expected_error_ / 5);
    form_ = std::move(solved.form);
    solver_error_ = solved.remainder + solved.rounding;
    may_be_unstable_ = solved.may_lack_coercivity;
    LoopStep<D> current{{std::move(solved.solution)}, {}, {}, solved.rounding};
    Stopwatch watch;
    // The last step gets the closer look in any case.
    const bool is_last = whole_count(spaces_of(previous)) >= static_cast<double>(options_.max_functions);
    has_looked_closer_ = is_last && can_look_closer();
    if (has_looked_closer_) estimate(current, options_.resolution);
    if (!has_looked_closer_ || current.step.estimate <= options_.tolerance) estimate(current, {});
    current.step.solution.seconds.estimate = watch.lap();
    if (ranks_of(previous) == nullptr) return current;
    if (ranks_of(current.step.solution.splines) == nullptr) gathering_ = current.step.solution.notes.back();
    if (ranks_of(current.step.solution.splines) == nullptr || !(needs_whole_spaces_ || may_be_unstable_))
      return current;
    gathering_ = gathering_note("the estimate needs solves on other meshes");
    return compute(gathered<D>(current.step.solution.splines));
  }

  void look_closer(LoopStep<D>& current) {
    if (!has_looked_closer_ && can_look_closer()) estimate(current, options_.resolution);
    if (may_be_unstable_ && current.step.estimate <= options_.tolerance) confirm(current);
  }

  void release() { form_.reset(); }

  void conclude(Looped<D>& looped) {
    if (!gathering_.empty()) looped.notes.push_back(gathering_);
    if (may_be_unstable_ && looped.stop != Stop::tolerance)
      looped.notes.push_back(join(
          "with advection or a negative coefficient, an estimate is a bound only once a solve on the halved mesh has "
          "confirmed it, which is tried when it meets the tolerance",
          failure_.empty() ? "" : "; that failed: ", failure_));
    const bool has_singularities = estimator_.add_notes(looped.notes);
    if (on_any_rank(ranks_, has_singularities) && looped.stop == Stop::tolerance) looped.stop = Stop::data;
    share_notes(ranks_, looped.notes);
    share_notes(ranks_, looped.last.step.solution.notes);
  }

 private:
  bool can_look_closer() const {
    bool varies =
        std::ranges::any_of(problem_.equation.fixed, [](const forms::Fixed& fixed) { return !fixed.value.constant(); });
    for (std::size_t i = 0; i < form_->patches().size(); ++i)
      varies = varies || !std::ranges::all_of(form_->terms(i), &PatchTerm<D>::is_constant);
    return varies && options_.resolution > samples_across<D>;
  }

  void confirm(LoopStep<D>& current) {
    const multipatch::Splines<D>& splines = current.step.solution.splines;
    // A mesh that cannot carry the waves misses them on the halved one too.
    current.is_unsettled = phase_ > 1;
    if (current.is_unsettled) {
      for (std::size_t i = 0; i < splines.size(); ++i) {
        for (Id id = 0; id < current.indicators[i].size(); ++id)
          current.indicators[i][id] = area(splines[i].space().support(id)) / area(splines[i].space().domain());
      }
      current.length_errors.clear();
      return;
    }
    Assessment<D> found{};
    try {
      current.is_unsettled = !estimator_.assess_by_halving(splines, options_.tolerance, found);
    } catch (const LimitError& error) {
      failure_ = error.what();
      current.is_unsettled = current.is_hopeless = true;
      return;
    }
    if (!current.is_unsettled && found.total <= current.step.estimate) return;
    current.step.estimate = std::max(current.step.estimate, found.total);
    current.indicators = std::move(found.indicators);
    current.length_errors.clear();
  }

  /// Keeps the step's estimate if that is larger.
  void estimate(LoopStep<D>& current, std::optional<std::size_t> resolution) {
    Assessment<D> found = estimator_.assess(current.step.solution.splines, *form_, resolution);
    Singularities<D>& worst = estimator_.singularities()[found.worst_patch];
    worst.observe(found.worst);
    current.is_hopeless = on_any_rank(ranks_, current.is_hopeless || worst.is_hopeless());
    needs_whole_spaces_ = found.needs_whole_spaces;
    phase_ = found.phase;
    if (!resolution) expected_error_ = found.total;
    // The solver's error lies in the space, and the rest is orthogonal to it.
    const double total = std::hypot(found.total, solver_error_);
    if (total < current.step.estimate) return;
    current.step.estimate = total;
    current.indicators = std::move(found.indicators);
    current.length_errors = std::move(found.length_errors);
  }

  const Problem<D>& problem_;
  const BasicAdaptOptions<D>& options_;
  const SolveOptions& solve_options_;
  Estimator<D> estimator_;
  const Ranks* ranks_;
  std::shared_ptr<const DiscreteForm<D>> form_;
  double expected_error_;
  double solver_error_ = 0;
  double phase_ = 0;
  bool may_be_unstable_ = false;
  std::string failure_;
  bool is_first_ = true;
  bool has_looked_closer_ = false;
  bool needs_whole_spaces_ = false;
  std::string gathering_;
};

}  // namespace

template <int D>
Looped<D> adapt_problem(Problem<D> problem, const multipatch::Spaces<D>& start, const LoopControl<D>& control,
                        SolveOptions options) {
  // The estimator solves once without a rule that was given.
  if (problem.equation.form.quadrature != 0) options.quadrature = std::exchange(problem.equation.form.quadrature, 0);
  EnergyLoop<D> loop(start, problem, control.options, options);
  const LoopMethod<D> method{[&](const multipatch::Splines<D>& previous) { return loop.compute(previous); },
                             [&](LoopStep<D>& current) { loop.look_closer(current); }, [&] { loop.release(); }};
  Looped<D> looped = run_loop(problem.topology, start, method, control);
  review_supports(problem, looped.last.step.solution, options);
  loop.conclude(looped);
  return looped;
}

WEFT_IN_BOTH_DIMENSIONS(adapt_problem);

}  // namespace detail

namespace forms {

using namespace detail;

template <std::same_as<Equation> E, int D>
Adapted<D> adapt(const E& equation, const Domain<D>& domain, const Spaces<D>& start,
                 const BasicAdaptOptions<D>& options, const SolveOptions& solve_options, const Progress<D>& progress) {
  if (has_several_spaces(equation))
    return adapt_fields<D>({equation, domain}, {}, start, options, solve_options, progress);
  const auto by_residual = [&](const Spaces<D>& spaces, const BasicAdaptOptions<D>& own, const Progress<D>& watch) {
    return together(ranks_of(spaces), [&] {
      return adapt_problem<D>({equation, domain}, spaces,
                              LoopControl<D>::of(own, &data_of(domain), RegionsIn::physical, watch), solve_options)
          .on_domain();
    });
  };
  constexpr std::size_t most_halved = D == 2 ? 30'000 : 1500;
  std::size_t functions = 0;
  for (const BasicSpace<D>& space : start) functions += space.function_count();
  if (!equation.is_estimated_by_halving || options.refinement.strategy != Strategy::graded || options.progress ||
      ranks_of(start) != nullptr || functions >= most_halved)
    return by_residual(start, options, progress);
  BasicAdaptOptions<D> first = options;
  BasicAdaptOptions<D> rest = options;
  first.max_functions = std::min(options.max_functions, most_halved);
  Adapted<D> small = adapt_fields<D>({equation, domain}, {}, start, first, solve_options, [&](const Step<D>& step) {
    --rest.max_steps;
    return !progress || progress(step);
  });
  if (small.stop != Stop::size || options.max_functions <= most_halved || ++rest.max_steps == 0) return small;
  // Its first step has been seen.
  bool is_repeated = true;
  Adapted<D> large = by_residual(spaces_of(small.last.solution.splines), rest, [&](const Step<D>& step) {
    return std::exchange(is_repeated, false) || !progress || progress(step);
  });
  large.notes.push_back(
      join("from ", most_halved, " functions on the estimate is the residual's, which is cheaper and higher"));
  return large;
}

template <std::same_as<Equation> E, int D>
Adapted<D> adapt(const E& equation, const std::vector<Quantity>& goals, const Domain<D>& domain, const Spaces<D>& start,
                 const BasicAdaptOptions<D>& options, const SolveOptions& solve_options, const Progress<D>& progress) {
  const auto is_empty = [](const Quantity& goal) {
    return !goal.integrals.interior && goal.integrals.boundary.empty() && goal.points.empty() && goal.flux.empty() &&
           goal.edges.empty();
  };
  if (goals.empty() || std::ranges::any_of(goals, is_empty)) throw InputError("the goal is empty");
  require_whole_on(data_of(domain).mappings, start);
  const Problem<D> problem(equation, domain);
  if (has_several_spaces(equation)) return adapt_fields<D>(problem, goals, start, options, solve_options, progress);
  SolveOptions fresh = solve_options;
  fresh.guess = {};
  bool is_first = true;
  const auto compute = [&](const Splines<D>& previous) {
    LoopStep<D> current{{solve_after(previous, std::exchange(is_first, false), problem, solve_options, {}).solution}};
    Stopwatch watch;
    GoalEstimate estimate = estimate_goals<D>(problem, goals, current.step.solution, fresh);
    current.step.solution.seconds.estimate = watch.lap();
    current.step.estimate = estimate.total;
    current.indicators = std::move(estimate.indicators);
    // Errors of both signs can cancel by chance, which the next mesh would undo.
    current.is_unsettled = estimate.spread > 30 * options.tolerance;
    return current;
  };
  Looped<D> looped = run_loop<D>(problem.topology, start, {compute},
                                 LoopControl<D>::of(options, &data_of(domain), RegionsIn::physical, progress));
  review_supports(problem, looped.last.step.solution, fresh);
  return std::move(looped).on_domain();
}

template Adapted<2> adapt(const Equation&, const Domain<2>&, const Spaces<2>&, const AdaptOptions&, const SolveOptions&,
                          const Progress<2>&);
template Adapted<3> adapt(const Equation&, const Domain<3>&, const Spaces<3>&, const volume::AdaptOptions&,
                          const SolveOptions&, const Progress<3>&);
template Adapted<2> adapt(const Equation&, const std::vector<Quantity>&, const Domain<2>&, const Spaces<2>&,
                          const AdaptOptions&, const SolveOptions&, const Progress<2>&);
template Adapted<3> adapt(const Equation&, const std::vector<Quantity>&, const Domain<3>&, const Spaces<3>&,
                          const volume::AdaptOptions&, const SolveOptions&, const Progress<3>&);

}  // namespace forms
}  // namespace weft
