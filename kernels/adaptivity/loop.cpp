#include "kernels/adaptivity/loop.hpp"

#include <weft/error.hpp>
#include <weft/marking.hpp>

#include <numeric>

#include "engine/base/boxes.hpp"
#include "engine/base/message.hpp"
#include "engine/base/parallel.hpp"
#include "engine/base/stopwatch.hpp"
#include "engine/mesh/knot_set.hpp"
#include "kernels/domain/glue.hpp"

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
void require_valid(const Turn<D>& turn) {
  for (std::size_t i = 0; i < turn.indicators.size(); ++i) {
    const std::size_t count = turn.step.solution.splines[i].space().function_count();
    if (turn.indicators[i].size() != count)
      fail<InputError>("the estimate has ", turn.indicators[i].size(), " indicators for ", count, " functions");
  }
  if (!std::isfinite(turn.step.estimate)) fail<InputError>("the error estimate is not finite: ", turn.step.estimate);
}

std::size_t count_of(const multipatch::Marks& marks) {
  return std::accumulate(marks.begin(), marks.end(), std::size_t{0},
                         [](std::size_t sum, const auto& own) { return sum + own.size(); });
}

/// A mark says that something is there which sampling may miss. So it is followed down for as long as it is small.
template <int D>
bool has_acted(const RegionMarker<D>& marker, const multipatch::Spaces<D>& spaces, bool was_refined) {
  constexpr std::size_t few_elements = D == 2 ? 64 : 256;
  constexpr double fine = 0x1p-14;
  if (count_of(marker(spaces, Things::functions)) == 0) return true;
  if (!was_refined) return false;
  const multipatch::Marks elements = marker(spaces, Things::elements);
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    for (const Id id : elements[i]) {
      const BoxIn<D> box = spaces[i].element(id);
      if (!on_all_axes<D>([&](Axis axis) { return box[axis].length() > fine * spaces[i].domain()[axis].length(); }))
        return true;
    }
  }
  return count_of(elements) > few_elements;
}

/// The patches compete for the marks.
multipatch::Marks mark_by(const std::vector<std::vector<double>>& indicators, Marking marking, double fraction) {
  const auto mark = marking == Marking::bulk ? mark_bulk : mark_threshold;
  if (indicators.size() == 1) return multipatch::Marks(1, mark(indicators[0], fraction));
  Buffer<double> all;
  for (const std::vector<double>& own : indicators) all.append(own);
  multipatch::Marks marks(indicators.size());
  std::size_t patch = 0;
  std::size_t first = 0;
  for (const Id id : mark(all, fraction)) {
    while (id >= first + indicators[patch].size()) first += indicators[patch++].size();
    marks[patch].push_back(static_cast<Id>(id - first));
  }
  return marks;
}

template <int D>
class Loop {
 public:
  Loop(const Topology<D>& topology, const LoopMethod<D>& method, const Steering<D>& steering)
      : topology_(topology), method_(method), steering_(steering), options_(steering.options) {}

  Looped<D> run(const multipatch::Spaces<D>& start) {
    multipatch::Splines<D> zeros;
    for (const BasicSpace<D>& space : start) zeros.emplace_back(space, filled(space.function_count(), 0.0));
    Turn<D> turn = method_.compute(std::exchange(zeros, {}));
    if (options_.coarsening > 0 && coarsen_by(turn)) turn = method_.compute(turn.step.solution.splines);
    for (;; ++refinements_) {
      require_valid(turn);
      std::optional<Stop> stop = judge(turn);
      if (!report(turn) && !stop) stop = Stop::cancelled;
      Stopwatch watch;
      if (!stop) stop = refine_by(turn);
      if (stop) return {std::move(turn), *stop};
      const double seconds = watch.lap();
      turn.indicators.clear();
      turn = method_.compute(turn.step.solution.splines);
      turn.step.solution.seconds.refine = seconds;
    }
  }

 private:
  /// Returns whether the user wants to go on.
  bool report(Turn<D>& turn) const {
    if (!options_.progress) return !steering_.progress || steering_.progress(turn.step);
    BasicStep<D> single{on_one_patch(turn.step.solution), {turn.step.estimate, std::move(turn.indicators[0])}};
    const bool goes_on = options_.progress(single);
    turn.indicators[0] = std::move(single.estimate.indicators);
    return goes_on;
  }

  static double squared_total(const Turn<D>& turn) {
    return parallel_sum<double>(turn.indicators.size(), 1, [&](std::size_t i) { return total_of(turn.indicators[i]); });
  }

  std::optional<Stop> reason_to_stop(const Turn<D>& turn) const {
    const multipatch::Spaces<D> spaces = spaces_of(turn.step.solution.splines);
    const double estimate = turn.step.estimate;
    const bool is_full = PatchSpaces<D>(spaces).function_count() >= options_.max_functions;
    const bool is_last = is_full || refinements_ >= options_.max_steps;
    const auto acted = [&](const RegionMarker<D>& marker) { return has_acted(marker, spaces, regions_were_refined_); };
    if (estimate <= options_.tolerance && !turn.is_unsettled &&
        (is_last || std::all_of(steering_.markers.begin(), steering_.markers.end(), acted)))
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
    const double plain = turn.step.estimate;
    Stopwatch watch;
    method_.look_closer(turn);
    turn.step.solution.seconds.estimate += watch.lap();
    require_valid(turn);
    is_suspicious_ = turn.step.estimate > 1.5 * plain;
    return reason_to_stop(turn);
  }

  bool coarsen_by(Turn<D>& turn) const {
    require_valid(turn);
    multipatch::Splines<D>& splines = turn.step.solution.splines;
    const double threshold =
        options_.coarsening * squared_total(turn) / PatchSpaces<D>(spaces_of(splines)).function_count();
    const multipatch::Marks held = marked_by(steering_.markers, spaces_of(splines), Things::functions);
    multipatch::Marks marks;
    for (std::size_t i = 0; i < splines.size(); ++i) {
      marks.push_back(mark_functions_if(splines[i].space(), [&](Id id) {
        return turn.indicators[i][id] <= threshold && !std::binary_search(held[i].begin(), held[i].end(), id);
      }));
    }
    return coarsen_together(topology_, splines, std::move(marks), D);
  }

  std::optional<Stop> refine_by(Turn<D>& turn) try {
    multipatch::Splines<D>& splines = turn.step.solution.splines;
    multipatch::Marks marks(splines.size());
    if (turn.step.estimate > options_.tolerance || turn.is_unsettled) {
      if (shorten_columns(topology_, splines, turn.length_errors, squared_total(turn), options_.refinement.strategy))
        return std::nullopt;
      marks = mark_by(turn.indicators, options_.marking, options_.fraction);
    }
    const multipatch::Marks given = marked_by(steering_.markers, spaces_of(splines), Things::functions);
    for (std::size_t i = 0; i < marks.size(); ++i) marks[i].insert(marks[i].end(), given[i].begin(), given[i].end());
    if (count_of(marks) == 0) return Stop::data;
    refine_together(topology_, splines, marks, options_.refinement);
    regions_were_refined_ = true;
    return std::nullopt;
  } catch (const DepthError&) {
    return Stop::precision;
  }

  const Topology<D>& topology_;
  const LoopMethod<D>& method_;
  const Steering<D>& steering_;
  const BasicAdaptOptions<D>& options_;
  int refinements_ = 0;
  bool regions_were_refined_ = false;
  bool is_suspicious_ = false;
};

template <int D>
BasicAdapted<D> user_loop(const BasicSpace<D>& start, const std::function<BasicStep<D>(const BasicSpline<D>&)>& compute,
                          const BasicAdaptOptions<D>& options) {
  return run_loop_on(start, {[&](const multipatch::Splines<D>& previous) { return Turn<D>::of(compute(previous[0])); }},
                     options);
}

}  // namespace

template <int D>
Looped<D> run_loop(const Topology<D>& topology, const multipatch::Spaces<D>& start, const LoopMethod<D>& method,
                   const Steering<D>& steering) {
  require_valid(steering.options);
  return Loop<D>(topology, method, steering).run(start);
}

WEFT_IN_BOTH_DIMENSIONS(run_loop);

}  // namespace detail

Adapted adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
              const AdaptOptions& options) {
  return detail::user_loop(start, compute, options);
}

volume::Adapted volume::adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
                              const AdaptOptions& options) {
  return detail::user_loop(start, compute, options);
}

}  // namespace weft
