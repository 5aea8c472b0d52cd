#include "kernels/adaptivity/loop.hpp"

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/detail/stopwatch.hpp>
#include <weft/error.hpp>
#include <weft/marking.hpp>

#include <cmath>

#include "engine/base/parallel.hpp"
#include "engine/mesh/knot_set.hpp"
#include "kernels/adaptivity/large_step.hpp"
#include "kernels/adaptivity/marks.hpp"
#include "kernels/domain/ownership.hpp"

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
void require_valid(const LoopStep<D>& current) {
  for (std::size_t i = 0; i < current.indicators.size(); ++i) {
    const std::size_t count = current.step.solution.splines[i].space().function_count();
    if (current.indicators[i].size() != count)
      fail<InputError>("the estimate has ", current.indicators[i].size(), " indicators for ", count, " functions");
  }
  if (!std::isfinite(current.step.estimate))
    fail<InputError>("the error estimate is not finite: ", current.step.estimate);
}

template <int D>
double count_of(const multipatch::Marks& marks, const multipatch::Spaces<D>& spaces,
                Things things = Things::functions) {
  double count = 0;
  for (std::size_t i = 0; i < spaces.size(); ++i)
    count += static_cast<double>(
        std::ranges::count_if(marks[i], [owned = Owned(data_of(spaces[i]), things)](Id id) { return owned[id]; }));
  return sum_over_ranks(ranks_of(spaces), count);
}

/// A mark says that something is there which sampling may miss. So it is followed down for as long as it is small.
template <int D>
bool has_acted(const RegionMarker<D>& marker, const multipatch::Spaces<D>& spaces, bool was_refined) {
  constexpr std::size_t few_elements = D == 2 ? 64 : 256;
  constexpr double fine = 0x1p-14;
  if (count_of(marker(spaces, Things::functions), spaces) == 0) return true;
  if (!was_refined) return false;
  const multipatch::Marks elements = marker(spaces, Things::elements);
  bool is_fine = false;
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    for (const Id id : elements[i]) {
      const BoxIn<D> box = spaces[i].element(id);
      is_fine = is_fine || !on_all_axes<D>([&](Axis axis) {
                  return box[axis].length() > fine * spaces[i].domain()[axis].length();
                });
    }
  }
  return on_any_rank(ranks_of(spaces), is_fine) || count_of(elements, spaces, Things::elements) > few_elements;
}

template <int D>
class Loop {
 public:
  Loop(const Topology<D>& topology, const LoopMethod<D>& method, const LoopControl<D>& control)
      : topology_(topology), method_(method), control_(control), options_(control.options) {}

  Looped<D> run(const multipatch::Spaces<D>& start) {
    multipatch::Splines<D> zeros;
    for (const BasicSpace<D>& space : start) zeros.emplace_back(space, filled(space.function_count(), 0.0));
    LoopStep<D> current = method_.compute(std::exchange(zeros, {}));
    if (options_.coarsening > 0 && coarsen_by(current)) current = method_.compute(current.step.solution.splines);
    for (;; ++refinements_) {
      require_valid(current);
      std::optional<Stop> stop = judge(current);
      if (on_any_rank(ranks_of(start), !report(current)) && !stop) stop = Stop::cancelled;
      if (method_.release) method_.release();
      Stopwatch watch;
      if (!stop) stop = refine_by(current);
      if (stop) return {std::move(current), *stop};
      const double seconds = watch.lap();
      current.indicators.clear();
      current = method_.compute(current.step.solution.splines);
      current.step.solution.seconds.refine = seconds;
    }
  }

 private:
  /// Returns whether the user wants to go on.
  bool report(LoopStep<D>& current) const {
    bool goes_on = !control_.progress || control_.progress(current.step);
    for (std::size_t i = 0; i < current.indicators.size() && options_.progress; ++i) {
      BasicStep<D> single{on_one_patch(current.step.solution),
                          {current.step.estimate, std::move(current.indicators[i])}};
      single.solution.spline = current.step.solution.splines[i];
      goes_on = options_.progress(single) && goes_on;
      current.indicators[i] = std::move(single.estimate.indicators);
    }
    return goes_on;
  }

  static double squared_total(const LoopStep<D>& current) {
    return sum_over_ranks(ranks_of(current.step.solution.splines),
                          parallel_sum<double>(current.indicators.size(), 1,
                                               [&](std::size_t i) { return total_of(current.indicators[i]); }));
  }

  std::optional<Stop> reason_to_stop(const LoopStep<D>& current) const {
    const multipatch::Spaces<D> spaces = spaces_of(current.step.solution.splines);
    const double estimate = current.step.estimate;
    const bool is_full = whole_count(spaces) >= static_cast<double>(options_.max_functions);
    const bool is_last = is_full || refinements_ >= options_.max_steps;
    const auto acted = [&](const RegionMarker<D>& marker) { return has_acted(marker, spaces, regions_were_refined_); };
    if (estimate <= options_.tolerance && !current.is_unsettled &&
        (is_last || std::all_of(control_.markers.begin(), control_.markers.end(), acted)))
      return Stop::tolerance;
    if (current.is_hopeless) return Stop::data;
    if (is_last) return is_full ? Stop::size : Stop::steps;
    if (options_.tolerance > 0 && current.rounding > options_.tolerance && estimate < 2 * current.rounding)
      return Stop::precision;
    return std::nullopt;
  }

  std::optional<Stop> judge(LoopStep<D>& current) {
    const std::optional<Stop> stop = reason_to_stop(current);
    if (!method_.look_closer || (!stop && !is_suspicious_)) return stop;
    const double plain = current.step.estimate;
    Stopwatch watch;
    method_.look_closer(current);
    current.step.solution.seconds.estimate += watch.lap();
    require_valid(current);
    is_suspicious_ = current.step.estimate > 1.5 * plain;
    return reason_to_stop(current);
  }

  bool coarsen_by(LoopStep<D>& current) const {
    require_valid(current);
    multipatch::Splines<D>& splines = current.step.solution.splines;
    const double total = squared_total(current);
    const double threshold = options_.coarsening * total / whole_count(spaces_of(splines));
    const multipatch::Marks held = marked_by(control_.markers, spaces_of(splines), Things::functions);
    multipatch::Marks marks;
    for (std::size_t i = 0; i < splines.size(); ++i) {
      marks.push_back(mark_functions_if(splines[i].space(), [&](Id id) {
        return current.indicators[i][id] <= threshold && !std::binary_search(held[i].begin(), held[i].end(), id);
      }));
    }
    return coarsen_together(topology_, splines, std::move(marks), D);
  }

  std::optional<Stop> refine_by(LoopStep<D>& current) try {
    multipatch::Splines<D>& splines = current.step.solution.splines;
    multipatch::Marks marks(splines.size());
    if (current.step.estimate > options_.tolerance || current.is_unsettled) {
      if (shorten_columns(topology_, splines, current.length_errors, squared_total(current),
                          options_.refinement.strategy))
        return std::nullopt;
      if (control_.markers.empty() && take_large_step(topology_, options_, current)) return std::nullopt;
      marks = mark_by(spaces_of(splines), current.indicators, options_.marking, options_.fraction);
    }
    const multipatch::Marks given = marked_by(control_.markers, spaces_of(splines), Things::functions);
    for (std::size_t i = 0; i < marks.size(); ++i) marks[i].insert(marks[i].end(), given[i].begin(), given[i].end());
    if (count_of(marks, spaces_of(splines)) == 0) return Stop::data;
    refine_together(topology_, splines, marks, options_.refinement);
    regions_were_refined_ = true;
    return std::nullopt;
  } catch (const DepthError&) {
    return Stop::precision;
  }

  const Topology<D>& topology_;
  const LoopMethod<D>& method_;
  const LoopControl<D>& control_;
  const BasicAdaptOptions<D>& options_;
  int refinements_ = 0;
  bool regions_were_refined_ = false;
  bool is_suspicious_ = false;
};

template <int D>
BasicAdapted<D> user_loop(const BasicSpace<D>& start, const std::function<BasicStep<D>(const BasicSpline<D>&)>& compute,
                          const BasicAdaptOptions<D>& options) {
  return run_loop_on(
      start, {[&](const multipatch::Splines<D>& previous) { return LoopStep<D>::of(compute(previous[0])); }}, options);
}

}  // namespace

template <int D>
Looped<D> run_loop(const Topology<D>& topology, const multipatch::Spaces<D>& start, const LoopMethod<D>& method,
                   const LoopControl<D>& control) {
  require_valid(control.options);
  return Loop<D>(topology, method, control).run(start);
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
