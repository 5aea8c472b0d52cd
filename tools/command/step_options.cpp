#include "tools/command/step_options.hpp"

#include <cmath>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/stopwatch.hpp"
#include "engine/mesh/tensor.hpp"
#include "kernels/domain/conform.hpp"

namespace weft::cli {
namespace {

/// With only a tolerance, which may be out of reach.
template <int D>
constexpr std::size_t default_size_limit = D == 2 ? 2'000'000 : 200'000;
/// Marks that reach anything pass the depth limit long before.
constexpr int most_steps = 10'000;

}  // namespace

void StepOptions::declare(Options& options) {
  options.group("Refinement");
  options.value("--steps", "N", "Refinement steps (default 0)", steps_, to_int);
  options.choice<std::optional<Strategy>, Strategy>("--strategy", "Default n2s2, or graded when the error marks",
                                                    strategy_,
                                                    {{"n2s2", Strategy::n2s2},
                                                     {"structured", Strategy::structured},
                                                     {"graded", Strategy::graded},
                                                     {"full-span", Strategy::full_span},
                                                     {"min-span", Strategy::min_span}});
  options.choice<Expansion, Expansion>(
      "--expansion", "Of N2S2 (default ordered)", expansion_,
      {{"ordered", Expansion::ordered}, {"parallel", Expansion::parallel}, {"full", Expansion::full}});
  options.choice<std::optional<int>, int>("--halvings",
                                          "Of a graded step (default 2, 3 in a volume, or 1 when the error marks)",
                                          halvings_, {{"1", 1}, {"2", 2}, {"3", 3}});
  options.value("--multiplicity", "M", "Of new lines (default 1)", multiplicity_, to_int);
  options.add("--mark", "MARK", Options::Arity::repeated,
              allowed_ == Marks::error
                  ? "Only error, which is implied"
                  : "all (the default), diagonal, error, point:X,Y[,Z], circle:CX,CY,R, sphere:CX,CY,CZ,R, "
                    "box:X0,X1,Y0,Y1[,Z0,Z1] or curve:EXPR; repeat it for the union",
              [this](const std::string& text) { add_mark(text); });
  if (allowed_ != Marks::error) {
    options.choice<Touch, Touch>("--touch", "What a mark must meet (default support)", touch_,
                                 {{"support", Touch::support}, {"core", Touch::core}});
  }
  if (allowed_ == Marks::geometric)
    return options.flag("--coarsen", "Each step takes --halvings of a graded mesh back, where the marks allow",
                        coarsens_);
  options.value("--tolerance", "T",
                allowed_ == Marks::error ? "Stop when every point is this close (default: stop at the noise)"
                                         : "Marking by error: stop at this estimate",
                tolerance_, to_number);
  options.value("--max-functions", "N", "Marking by error: stop after the first step that reaches N", max_functions_,
                to_count);
  if (allowed_ == Marks::error) return;
  options.choice<Marking, Marking>("--marking", "Marking by error (default bulk)", marking_,
                                   {{"bulk", Marking::bulk}, {"threshold", Marking::threshold}});
  options.value("--fraction", "F", "Of the total or the largest error (default 0.6)", fraction_, to_number);
  options.value("--resolution", "N",
                "Marking by error: finally check the data at N x N points (default 1600, or 256 in a volume)",
                resolution_, to_count);
}

void StepOptions::add_mark(const std::string& text) {
  if (text == "error") {
    if (allowed_ == Marks::geometric) throw InputError("there is no error to mark by here; use approx, poisson or fit");
    by_error_ = true;
  } else if (allowed_ == Marks::error) {
    throw InputError("fit marks by error only");
  } else {
    marks_.emplace_back(text);
  }
}

bool StepOptions::has_places() const { return std::any_of(marks_.begin(), marks_.end(), std::mem_fn(&Mark::is_place)); }

template <int D>
std::vector<BasicRegion<D>> StepOptions::regions() const {
  std::vector<BasicRegion<D>> all;
  all.reserve(marks_.size());
  for (const Mark& mark : marks_) all.push_back(mark.region<D>());
  return all;
}

template <int D>
std::vector<detail::RegionMarker<D>> StepOptions::markers(const detail::Mappings<D>& physical) const {
  std::vector<detail::RegionMarker<D>> all;
  if (physical.empty() && !by_error_ && !marks_.empty()) return {detail::parametric_marker(regions<D>(), touch_)};
  for (const Mark& mark : marks_) {
    if (detail::is_spatial(physical)) {
      all.push_back(detail::physical_marker(physical, mark.region<3>()));
    } else {
      all.push_back(physical.empty() ? detail::parametric_marker<D>({mark.region<D>()}, touch_)
                                     : detail::physical_marker(physical, mark.region<D>()));
    }
  }
  return all;
}

void StepOptions::note_unused(Notes& notes) const {
  if (!by_error_) notes.unused_if(true, {"--marking", "--resolution"}, "without --mark error");
  if (!by_error_ && steps_.value_or(0) == 0) {
    notes.unused_if(true,
                    {"--mark", "--strategy", "--expansion", "--halvings", "--multiplicity", "--touch", "--coarsen"},
                    "since there are no --steps");
    return;
  }
  const Strategy strategy = this->strategy();
  notes.unused_if(by_error_ && (tolerance_ || max_functions_), {"--steps"},
                  "since --tolerance or --max-functions ends the run");
  notes.unused_if(strategy != Strategy::n2s2, {"--expansion"}, "since the strategy is not n2s2");
  notes.unused_if(strategy != Strategy::graded, {"--halvings"}, "since the strategy is not graded");
  const bool marks_elements = !by_error_ && (strategy == Strategy::full_span || strategy == Strategy::min_span);
  notes.unused_if(
      marks_elements || !has_places(), {"--touch"},
      marks_elements ? "since this strategy marks elements" : "without a point, circle, box or curve to mark");
}

void StepOptions::note_parameters(const std::string& domain, Notes& notes) const {
  if (has_places() || notes.was_given("--line") || notes.was_given("--rectangle"))
    notes.add(
        detail::join("marks and lines are in the parameters of the map, on ", domain, ", and not physical points"));
}

RefineOptions StepOptions::refinement(int directions) const {
  if (halvings_ > directions) throw InputError("--halvings must be 1 or 2 on a surface");
  return {strategy(), expansion_, halvings_.value_or(by_error_ ? 1 : directions), multiplicity_};
}

template <int D>
BasicAdaptOptions<D> StepOptions::adaptivity() const {
  BasicAdaptOptions<D> options{.refinement = refinement(D), .marking = marking_, .touch = touch_};
  options.fraction = fraction_.value_or(options.fraction);
  options.resolution = resolution_.value_or(options.resolution);
  options.tolerance = tolerance_.value_or(0);
  const bool has_goal = tolerance_ || max_functions_;
  if (has_goal || steps_ || allowed_ == Marks::error)
    options.max_functions = max_functions_.value_or(default_size_limit<D>);
  if (!has_goal) options.max_steps = steps_.value_or(options.max_steps);
  return options;
}

template <int D, class Patch>
void StepOptions::take_steps(const detail::Topology<D>& topology, std::vector<Patch>& patches,
                             std::vector<detail::RegionMarker<D>> markers,
                             const std::function<void(double, bool)>& after) const {
  using detail::Things;
  if (tolerance_ || max_functions_ || fraction_)
    throw InputError("--tolerance, --max-functions and --fraction need --mark error");
  const RefineOptions options = refinement(D);
  const int steps = steps_.value_or(0);
  if (steps > most_steps) detail::fail<LimitError>(steps, " steps were asked for, and the limit is ", most_steps);
  if (coarsens_ && options.strategy != Strategy::graded) throw InputError("--coarsen is for the graded strategy only");
  if (!coarsens_ && (marks_.empty() || std::any_of(marks_.begin(), marks_.end(), std::mem_fn(&Mark::is_everywhere)))) {
    // The final size is known, so a run that cannot end need not start.
    const bool is_graded = options.strategy == Strategy::graded;
    double last = 0;
    for (const Patch& patch : patches) last += static_cast<double>(detail::space_of(patch).element_count());
    last *= std::pow(std::exp2(is_graded ? options.halvings : D), std::min(steps, 100));
    is_graded || steps == 0 ? detail::require_room(last)
                            : detail::require_room_for(last, detail::space_of(patches[0]).degree());
  }
  const auto marked = [&](Things things) { return detail::marked_by(markers, detail::spaces_of(patches), things); };
  if (steps == 0) marked(Things::elements);  // a point outside the domain is an error even then
  if (markers.empty()) markers.push_back(detail::parametric_marker<D>({BasicRegion<D>::everywhere()}, touch_));
  const bool is_by_span = options.strategy == Strategy::full_span || options.strategy == Strategy::min_span;
  const Things things = is_by_span ? Things::elements : Things::functions;
  after(0, steps == 0);
  for (int step = 1; step <= steps; ++step) {
    detail::Stopwatch watch;
    multipatch::Marks marks = marked(things);
    if (coarsens_) {
      detail::coarsen_together(topology, patches, std::move(marks), options.halvings);
    } else {
      detail::refine_together(topology, patches, marks, options, things);
    }
    after(watch.lap(), step == steps);
  }
}

template AdaptOptions StepOptions::adaptivity<2>() const;
template volume::AdaptOptions StepOptions::adaptivity<3>() const;
template std::vector<Region> StepOptions::regions<2>() const;
template std::vector<volume::Region> StepOptions::regions<3>() const;
template std::vector<detail::RegionMarker<2>> StepOptions::markers(const detail::Mappings<2>&) const;
template std::vector<detail::RegionMarker<3>> StepOptions::markers(const detail::Mappings<3>&) const;
template void StepOptions::take_steps(const detail::Topology<2>&, std::vector<Space>&,
                                      std::vector<detail::RegionMarker<2>>,
                                      const std::function<void(double, bool)>&) const;
template void StepOptions::take_steps(const detail::Topology<2>&, std::vector<Spline>&,
                                      std::vector<detail::RegionMarker<2>>,
                                      const std::function<void(double, bool)>&) const;
template void StepOptions::take_steps(const detail::Topology<3>&, std::vector<volume::Space>&,
                                      std::vector<detail::RegionMarker<3>>,
                                      const std::function<void(double, bool)>&) const;
template void StepOptions::take_steps(const detail::Topology<3>&, std::vector<volume::Spline>&,
                                      std::vector<detail::RegionMarker<3>>,
                                      const std::function<void(double, bool)>&) const;

}  // namespace weft::cli
