#include "kernels/adaptivity/loop.hpp"

#include <weft/error.hpp>
#include <weft/marking.hpp>

#include "engine/base/boxes.hpp"
#include "engine/base/message.hpp"
#include "engine/base/parallel.hpp"
#include "engine/base/stopwatch.hpp"
#include "engine/mesh/knot_set.hpp"

namespace weft {
namespace detail {
namespace {

template <int D>
void require_valid(const BasicAdaptOptions<D>& options) {
  constexpr std::size_t most_resolution = D == 2 ? 100'000 : 4000;
  if (!(options.tolerance >= 0) || std::isinf(options.tolerance)) {
    fail<InputError>("the tolerance must be finite and not negative, but is ", options.tolerance);
  }
  mark_bulk({}, options.fraction);  // refuses a bad fraction before any work is done
  if (!(options.coarsening >= 0 && options.coarsening <= 1))
    fail<InputError>("the share for coarsening must be from 0 to 1, not ", options.coarsening);
  if (options.resolution == 0) throw InputError("the resolution must be at least 1");
  if (options.resolution > most_resolution)
    fail<LimitError>("a resolution of ", options.resolution, " was asked for, and the limit is ", most_resolution);
}

template <int D>
void require_valid(const BasicStep<D>& step) {
  const std::size_t count = step.solution.spline.space().function_count();
  if (step.estimate.indicators.size() != count) {
    fail<InputError>("the estimate has ", step.estimate.indicators.size(), " indicators for ", count, " functions");
  }
  if (!std::isfinite(step.estimate.total)) fail<InputError>("the error estimate is not finite: ", step.estimate.total);
}

/// A mark says that something is there which sampling may miss. So it is followed down for as long as it is small.
template <int D>
bool marks_have_acted(const BasicSpace<D>& space, const BasicAdaptOptions<D>& options, bool were_refined) {
  constexpr std::size_t few_elements = D == 2 ? 64 : 256;
  constexpr double fine = 0x1p-14;
  const BoxIn<D> domain = space.domain();
  return std::all_of(options.regions.begin(), options.regions.end(), [&](const BasicRegion<D>& region) {
    const std::vector<Id> elements = mark_elements(space, {region});
    const auto is_fine = [&](Id id) {
      const BoxIn<D> box = space.element(id);
      return !on_all_axes<D>([&](Axis axis) { return box[axis].length() > fine * domain[axis].length(); });
    };
    if (mark_functions(space, {region}, options.touch).empty()) return true;
    return were_refined && (elements.size() > few_elements || std::any_of(elements.begin(), elements.end(), is_fine));
  });
}

template <int D>
class Loop {
 public:
  Loop(const LoopMethod<D>& method, const BasicAdaptOptions<D>& options) : method_(method), options_(options) {}

  BasicAdapted<D> run(const BasicSpace<D>& start) {
    Turn<D> turn = method_.compute(BasicSpline<D>(start, filled(start.function_count(), 0.0)));
    if (options_.coarsening > 0 && coarsen_by(turn)) turn = method_.compute(turn.step.solution.spline);
    for (;; ++refinements_) {
      require_valid(turn.step);
      std::optional<Stop> stop = judge(turn);
      if (options_.progress && !options_.progress(turn.step) && !stop) stop = Stop::cancelled;
      Stopwatch watch;
      if (!stop) stop = refine_by(turn);
      if (stop) return {std::move(turn.step), *stop};
      const double seconds = watch.lap();
      turn.step.estimate = {};
      turn = method_.compute(turn.step.solution.spline);
      turn.step.solution.seconds.refine = seconds;
    }
  }

 private:
  std::optional<Stop> reason_to_stop(const Turn<D>& turn) const {
    const BasicSpace<D>& space = turn.step.solution.spline.space();
    const double estimate = turn.step.estimate.total;
    const bool is_full = space.function_count() >= options_.max_functions;
    const bool is_last = is_full || refinements_ >= options_.max_steps;
    if (estimate <= options_.tolerance && (is_last || marks_have_acted(space, options_, regions_were_refined_)))
      return Stop::tolerance;
    if (turn.is_hopeless) return Stop::data;
    if (is_last) return is_full ? Stop::size : Stop::steps;
    if (options_.tolerance > 0 && turn.rounding > options_.tolerance && estimate < 2 * turn.rounding)
      return Stop::precision;
    return std::nullopt;
  }

  std::optional<Stop> judge(Turn<D>& turn) {
    const std::optional<Stop> stop = reason_to_stop(turn);
    if (!method_.look_closer || (!stop && !is_suspicious_)) return stop;
    const double plain = turn.step.estimate.total;
    Stopwatch watch;
    method_.look_closer(turn);
    turn.step.solution.seconds.estimate += watch.lap();
    require_valid(turn.step);
    is_suspicious_ = turn.step.estimate.total > 1.5 * plain;
    return reason_to_stop(turn);
  }

  bool coarsen_by(Turn<D>& turn) const {
    require_valid(turn.step);
    BasicSpline<D>& spline = turn.step.solution.spline;
    const std::vector<double>& indicators = turn.step.estimate.indicators;
    const double threshold = options_.coarsening * total_of(indicators) / static_cast<double>(indicators.size());
    const std::vector<Id> held = mark_functions(spline.space(), options_.regions, options_.touch);
    const auto may_go = [&](Id id) {
      return indicators[id] <= threshold && !std::binary_search(held.begin(), held.end(), id);
    };
    return coarsen(spline, mark_functions_if(spline.space(), may_go), D);
  }

  std::optional<Stop> refine_by(Turn<D>& turn) try {
    BasicSpline<D>& spline = turn.step.solution.spline;
    const Estimate& estimate = turn.step.estimate;
    std::vector<Id> marked;
    if (estimate.total > options_.tolerance) {
      if (shorten_columns(spline, turn.length_errors, total_of(estimate.indicators), options_.refinement.strategy))
        return std::nullopt;
      marked = (options_.marking == Marking::bulk ? mark_bulk : mark_threshold)(estimate.indicators, options_.fraction);
    }
    for (const Id id : mark_functions(spline.space(), options_.regions, options_.touch)) marked.push_back(id);
    if (marked.empty()) return Stop::data;
    refine(spline, marked, options_.refinement);
    regions_were_refined_ = true;
    return std::nullopt;
  } catch (const DepthError&) {
    return Stop::precision;
  }

  const LoopMethod<D>& method_;
  const BasicAdaptOptions<D>& options_;
  int refinements_ = 0;
  bool regions_were_refined_ = false;
  bool is_suspicious_ = false;
};

}  // namespace

template <int D>
BasicAdapted<D> run_loop(const BasicSpace<D>& start, const LoopMethod<D>& method, const BasicAdaptOptions<D>& options) {
  require_valid(options);
  return Loop<D>(method, options).run(start);
}

WEFT_IN_BOTH_DIMENSIONS(run_loop);

}  // namespace detail

Adapted adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
              const AdaptOptions& options) {
  return detail::run_loop(start, {[&](const Spline& previous) { return detail::Turn<2>{compute(previous)}; }}, options);
}

volume::Adapted volume::adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
                              const AdaptOptions& options) {
  return detail::run_loop(start, {[&](const Spline& previous) { return detail::Turn<3>{compute(previous)}; }}, options);
}

}  // namespace weft
