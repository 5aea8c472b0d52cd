// The one adaptive loop. It knows no equation.
#pragma once

#include "kernels/domain/columns.hpp"
#include "kernels/domain/physical_marks.hpp"

namespace weft::detail {

/// A step on all patches, with what the loop may know beyond the public one.
template <int D>
struct LoopStep {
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
  static LoopStep of(BasicStep<D> single) {
    auto& [spline, iterations, up_to_constant, seconds, notes] = single.solution;
    LoopStep current{
        {{{std::move(spline)}, iterations, up_to_constant, seconds, std::move(notes)}, single.estimate.total}};
    current.indicators.push_back(std::move(single.estimate.indicators));
    return current;
  }
};

template <int D>
BasicSolution<D> on_one_patch(multipatch::Solution<D> solution) {
  return {std::move(solution.splines[0]), solution.iterations, solution.up_to_constant, solution.seconds,
          std::move(solution.notes)};
}

template <int D>
struct LoopMethod {
  std::function<LoopStep<D>(const multipatch::Splines<D>& previous)> compute;
  /// Estimates the last step again, at AdaptOptions::resolution. May be empty.
  std::function<void(LoopStep<D>&)> look_closer = {};
  /// Lets go of what shares the spaces, before they are refined. May be empty.
  std::function<void()> release = {};
};

/// The user's options, with their regions and their progress in a form that suits any number of patches.
template <int D>
struct LoopControl {
  const BasicAdaptOptions<D>& options;
  std::vector<RegionMarker<D>> markers;
  /// The options' own is called too.
  std::function<bool(const multipatch::Step<D>&)> progress = {};

  /// `usual` is for options that do not say where their regions are. Without a domain those are the parameters.
  static LoopControl of(const BasicAdaptOptions<D>& options, const DomainData<D>* domain = nullptr,
                        RegionsIn usual = RegionsIn::physical,
                        std::function<bool(const multipatch::Step<D>&)> progress = {}) {
    LoopControl control{options, {}, std::move(progress)};
    const bool is_physical = domain != nullptr && options.regions_in.value_or(usual) == RegionsIn::physical;
    for (const BasicRegion<D>& region : options.regions)
      control.markers.push_back(is_physical ? physical_marker(domain->mappings, region)
                                            : parametric_marker<D>({region}, options.touch));
    if (domain == nullptr && !options.regions_in_space.empty()) throw InputError("regions in space need a domain");
    for (const volume::Region& region : options.regions_in_space)
      control.markers.push_back(physical_marker(domain->mappings, region));
    return control;
  }
};

template <int D>
struct Looped {
  LoopStep<D> last;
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
                   const LoopControl<D>& control);

template <int D>
BasicAdapted<D> run_loop_on(const BasicSpace<D>& start, const LoopMethod<D>& method,
                            const BasicAdaptOptions<D>& options) {
  return run_loop<D>({}, {start}, method, LoopControl<D>::of(options)).on_one_patch();
}

}  // namespace weft::detail
