#include "engine/base/stopwatch.hpp"
#include "kernels/assembly/layout.hpp"
#include "kernels/equations/estimator.hpp"
#include "kernels/equations/solve.hpp"

namespace weft {

using namespace detail;

namespace {

template <int D>
class PosedLoop {
 public:
  PosedLoop(const multipatch::Spaces<D>& start, const Posed<D>& problem, const BasicAdaptOptions<D>& options,
            const SolveOptions& solve_options)
      : problem_(problem),
        options_(options),
        solve_options_(solve_options),
        estimator_(start, problem, solve_options),
        expected_error_(options.tolerance) {
    std::vector<Singularities<D>>& singularities = estimator_.singularities();
    const double negligible = 1e-3 * options.tolerance;
    for (int c = 0; c < problem.components(); ++c) {
      parallel_chunks(start.size(), [&](std::size_t i) {
        singularities[i].find_jumps(data_of(start[i]), problem.balance(c, i).boundary, negligible);
      });
      for (const Joint<D>& joint : problem.topology.both_ways()) {
        const auto [own, facing] = std::pair(joint.faces[0].patch, joint.faces[1].patch);
        if (!joint.is_inner)
          singularities[own].find_jumps_across(joint, problem.balance(c, own).boundary, singularities[facing],
                                               problem.balance(c, facing).boundary, negligible);
      }
    }
  }

  Turn<D> compute(const multipatch::Splines<D>& previous) {
    Stopwatch watch;
    const multipatch::Spaces<D> spaces = spaces_of(previous);
    surveys_ = survey_patches<D>(spaces, problem_, samples_across<D>);
    const double survey_seconds = watch.lap();
    SolveOptions from_previous = solve_options_;
    Buffer<double> room;
    if (!std::exchange(is_first_, false)) from_previous.guess = all_coefficients(previous, room);
    // A rule that the user chose is obeyed, and the estimator measures what that costs.
    const auto used = std::span(surveys_).first(solve_options_.quadrature > 0 ? 0 : surveys_.size());
    Solved<D> solved = solve_posed<D>(spaces, problem_, from_previous, used, expected_error_ / 5);
    solver_error_ = solved.remainder + solved.rounding;
    Turn<D> turn{{std::move(solved.solution)}, {}, {}, solved.rounding};
    watch.lap();
    estimate(turn, surveys_);
    turn.step.solution.seconds.estimate = survey_seconds + watch.lap();
    return turn;
  }

  void look_closer(Turn<D>& turn) {
    const auto is_constant = [](const BasicPoissonProblem<D>& own) {
      return own.source.constant() && own.diffusion.constant() && own.reaction.constant() &&
             std::all_of(sides<D>.begin(), sides<D>.end(),
                         [&](Side side) { return own.boundary[side].data.constant(); });
    };
    if (options_.resolution > surveys_[0].resolution &&
        !std::all_of(problem_.balances.begin(), problem_.balances.end(), is_constant))
      estimate(turn, survey_patches<D>(spaces_of(turn.step.solution.splines), problem_, options_.resolution));
    if (may_be_unstable() && turn.step.estimate <= options_.tolerance) confirm(turn);
  }

  void conclude(Looped<D>& looped) {
    if (may_be_unstable() && looped.stop != Stop::tolerance)
      looped.notes.push_back(join(
          "with advection or a negative coefficient, an estimate is a bound only once a solve on the halved mesh has "
          "confirmed it, which is tried when it meets the tolerance",
          failure_.empty() ? "" : "; that failed: ", failure_));
    for (const Singularities<D>& own : estimator_.singularities()) {
      if (own.empty()) continue;
      // Patches that share a point say the same of it, but for their reach.
      const std::string note = own.note();
      const auto says_it = [&](const std::string& known) { return known.starts_with(note.substr(0, note.find(';'))); };
      if (std::none_of(looped.notes.begin(), looped.notes.end(), says_it)) looped.notes.push_back(note);
      if (looped.stop == Stop::tolerance) looped.stop = Stop::data;
    }
  }

 private:
  bool may_be_unstable() const {
    const auto may_be_negative = [](const auto& robin) {
      return std::any_of(robin.begin(), robin.end(),
                         [](const BasicField<D>& field) { return !(field.constant() >= 0.0); });
    };
    return problem_.advection || phase_ > 0 ||
           std::any_of(problem_.robin.begin(), problem_.robin.end(), may_be_negative);
  }

  void confirm(Turn<D>& turn) {
    const multipatch::Splines<D>& splines = turn.step.solution.splines;
    // A mesh that cannot carry the waves misses them on the halved one too.
    turn.is_unsettled = phase_ > 1;
    if (turn.is_unsettled) {
      for (std::size_t i = 0; i < splines.size(); ++i) {
        for (Id id = 0; id < turn.indicators[i].size(); ++id)
          turn.indicators[i][id] = area(splines[i].space().support(id)) / area(splines[i].space().domain());
      }
      turn.length_errors.clear();
      return;
    }
    Assessment<D> found{};
    try {
      turn.is_unsettled = !estimator_.assess_by_halving(splines, options_.tolerance, found);
    } catch (const LimitError& error) {
      failure_ = error.what();
      turn.is_unsettled = turn.is_hopeless = true;
      return;
    }
    if (!turn.is_unsettled && found.total <= turn.step.estimate) return;
    turn.step.estimate = std::max(turn.step.estimate, found.total);
    turn.indicators = std::move(found.indicators);
    turn.length_errors.clear();
  }

  /// Keeps the turn's estimate if that is larger.
  void estimate(Turn<D>& turn, const std::vector<BalanceSurvey<D>>& surveys) {
    Assessment<D> found = estimator_.assess(turn.step.solution.splines, surveys, surveys_);
    Singularities<D>& worst = estimator_.singularities()[found.worst_patch];
    worst.observe(found.worst);
    turn.is_hopeless = turn.is_hopeless || worst.is_hopeless();
    phase_ = found.phase;
    if (&surveys == &surveys_) expected_error_ = found.total;
    // The solver's error lies in the space, and the rest is orthogonal to it.
    const double total = std::hypot(found.total, solver_error_);
    if (total < turn.step.estimate) return;
    turn.step.estimate = total;
    turn.indicators = std::move(found.indicators);
    turn.length_errors = std::move(found.length_errors);
  }

  const Posed<D>& problem_;
  const BasicAdaptOptions<D>& options_;
  const SolveOptions& solve_options_;
  Estimator<D> estimator_;
  std::vector<BalanceSurvey<D>> surveys_;
  double expected_error_;
  double solver_error_ = 0;
  double phase_ = 0;
  std::string failure_;
  bool is_first_ = true;
};

template <int D>
Looped<D> posed_loop(const multipatch::Spaces<D>& start, const Posed<D>& problem, const Steering<D>& steering,
                     const SolveOptions& options) {
  PosedLoop<D> loop(start, problem, steering.options, options);
  const LoopMethod<D> method{[&](const multipatch::Splines<D>& previous) { return loop.compute(previous); },
                             [&](Turn<D>& turn) { loop.look_closer(turn); }};
  Looped<D> looped = run_loop(problem.topology, start, method, steering);
  loop.conclude(looped);
  return looped;
}

}  // namespace

template <int D>
multipatch::Adapted<D> detail::adapt_posed(const multipatch::Spaces<D>& start, const Posed<D>& problem,
                                           const Steering<D>& steering, const SolveOptions& options) {
  return posed_loop(start, problem, steering, options).on_domain();
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(adapt_posed);
}

Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                      const SolveOptions& solve_options) {
  return posed_loop<2>({start}, {problem, data_of(start)}, Steering<2>::of(options), solve_options).on_one_patch();
}

volume::Adapted volume::adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options,
                                      const SolveOptions& solve_options) {
  return posed_loop<3>({start}, {problem, data_of(start)}, Steering<3>::of(options), solve_options).on_one_patch();
}

}  // namespace weft
