// The one adaptive loop. It knows no equation.
#pragma once

#include "kernels/domain/columns.hpp"
#include "kernels/domain/physical_marks.hpp"

namespace weft::detail {

/// A step on all patches, with what the loop may know beyond the public one.
template <int D>
struct Turn {
  multipatch::Step<D> step;
  // For each patch.
  std::vector<std::vector<double>> indicators = {};
  /// Of the stretched elements. May be empty.
  std::vector<std::vector<LengthError>> length_errors = {};
  /// The part of the estimate that no refinement lowers.
  double rounding = 0;
  /// No refinement will help.
  bool is_hopeless = false;
  /// The mesh is too coarse for the estimate to be a bound.
  bool is_unsettled = false;

  /// On one patch.
  static Turn of(BasicStep<D> single) {
    auto& [spline, iterations, up_to_constant, seconds, notes] = single.solution;
    Turn turn{{{{std::move(spline)}, iterations, up_to_constant, seconds, std::move(notes)}, single.estimate.total}};
    turn.indicators.push_back(std::move(single.estimate.indicators));
    return turn;
  }
};

template <int D>
BasicSolution<D> on_one_patch(multipatch::Solution<D> solution) {
  return {std::move(solution.splines[0]), solution.iterations, solution.up_to_constant, solution.seconds,
          std::move(solution.notes)};
}

template <int D>
struct LoopMethod {
  std::function<Turn<D>(const multipatch::Splines<D>& previous)> compute;
  /// Estimates the last turn again, at AdaptOptions::resolution. May be empty.
  std::function<void(Turn<D>&)> look_closer = {};
};

/// The user's options, with their regions and their progress in a form that suits any number of patches.
template <int D>
struct Steering {
  const BasicAdaptOptions<D>& options;
  std::vector<RegionMarker<D>> markers;
  /// The options' own is called too, and is for one patch only.
  std::function<bool(const multipatch::Step<D>&)> progress = {};

  /// For one patch, with the regions in its parameters.
  static Steering of(const BasicAdaptOptions<D>& options) {
    Steering steering{options, {}};
    for (const BasicRegion<D>& region : options.regions)
      steering.markers.push_back(parametric_marker<D>({region}, options.touch));
    return steering;
  }
  /// With physical regions.
  static Steering on(const DomainData<D>& domain, const BasicAdaptOptions<D>& options,
                     std::function<bool(const multipatch::Step<D>&)> progress) {
    if (options.progress) throw InputError("on a domain, give progress as the last argument and not among the options");
    Steering steering{options, {}, std::move(progress)};
    for (const BasicRegion<D>& region : options.regions)
      steering.markers.push_back(physical_marker(domain.mappings, region));
    return steering;
  }
};

template <int D>
struct Looped {
  Turn<D> last;
  Stop stop;
  std::vector<std::string> notes = {};

  multipatch::Adapted<D> on_domain() && { return {std::move(last.step), stop, std::move(notes)}; }
  BasicAdapted<D> on_one_patch() && {
    return {{detail::on_one_patch(std::move(last.step.solution)), {last.step.estimate, std::move(last.indicators[0])}},
            stop,
            std::move(notes)};
  }
};

/// Looks closer before it ends, and from then on for as long as that finds more than the plain estimate.
template <int D>
Looped<D> run_loop(const Topology<D>& topology, const multipatch::Spaces<D>& start, const LoopMethod<D>& method,
                   const Steering<D>& steering);

template <int D>
BasicAdapted<D> run_loop_on(const BasicSpace<D>& start, const LoopMethod<D>& method,
                            const BasicAdaptOptions<D>& options) {
  return run_loop<D>({}, {start}, method, Steering<D>::of(options)).on_one_patch();
}

}  // namespace weft::detail
