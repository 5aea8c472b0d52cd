#include "tools/command/step_options.hpp"

#include <cmath>

#include <weft/detail/message.hpp>
#include <weft/detail/stopwatch.hpp>
#include <weft/error.hpp>

#include "tools/command/space_options.hpp"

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
  options.value("--fraction", "F", "Of the total or the largest error (default 0.6, and more on large meshes)",
                fraction_, to_number);
  options.value("--resolution", "N",
                "Look for narrow data at N x N points (default 1600; in a volume 96, or 256 when the error marks)",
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
multipatch::Marks StepOptions::marked(const multipatch::Domain<D>& domain, bool is_physical,
                                      const multipatch::Spaces<D>& spaces, bool takes_elements) const {
  const auto on_domain = [&](const auto& all) {
    return takes_elements ? mark_elements(domain, spaces, all) : mark_functions(domain, spaces, all);
  };
  if (is_physical && !marks_.empty()) {
    if (domain.directions() == 3) return on_domain(regions<3>());
    return on_domain(regions<D>());
  }
  const std::vector<BasicRegion<D>> all = marks_.empty() ? std::vector{BasicRegion<D>::everywhere()} : regions<D>();
  multipatch::Marks marks;
  for (const BasicSpace<D>& space : spaces)
    marks.push_back(takes_elements ? mark_elements(space, all) : mark_functions(space, all, touch_));
  return marks;
}

void StepOptions::note_unused(Notes& notes) const {
  if (!by_error_) notes.unused_if(true, {"--marking"}, "without --mark error");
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
BasicAdaptOptions<D> StepOptions::adaptivity(const multipatch::Domain<D>* physical) const {
  BasicAdaptOptions<D> options{.refinement = refinement(D), .marking = marking_, .touch = touch_};
  options.regions_in = physical != nullptr ? RegionsIn::physical : RegionsIn::parameters;
  if (physical != nullptr && physical->directions() != D) {
    options.regions_in_space = regions<3>();
  } else {
    options.regions = regions<D>();
  }
  options.fraction = fraction_.value_or(options.fraction);
  options.takes_large_steps = !fraction_;
  options.resolution = resolution_.value_or(options.resolution);
  options.tolerance = tolerance_.value_or(0);
  const bool has_goal = tolerance_ || max_functions_;
  if (has_goal || steps_ || allowed_ == Marks::error)
    options.max_functions = max_functions_.value_or(default_size_limit<D>);
  if (!has_goal) options.max_steps = steps_.value_or(options.max_steps);
  return options;
}

template <int D, class Patch>
void StepOptions::take_steps(const multipatch::Domain<D>& domain, bool is_physical, std::vector<Patch>& patches,
                             const std::function<void(double, bool)>& after) const {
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
    const multipatch::Spaces<D> spaces = spaces_in(patches);
    for (const BasicSpace<D>& space : spaces) last += static_cast<double>(space.element_count());
    last *= std::pow(std::exp2(is_graded ? options.halvings : D), std::min(steps, 100));
    require_room_for(last, spaces[0].degree(), steps == 0 ? Strategy::graded : options.strategy);
  }
  // A point outside the domain is an error even without steps.
  if (steps == 0 && !marks_.empty()) marked(domain, is_physical, spaces_in(patches), true);
  const bool is_by_span = options.strategy == Strategy::full_span || options.strategy == Strategy::min_span;
  after(0, steps == 0);
  for (int step = 1; step <= steps; ++step) {
    detail::Stopwatch watch;
    const multipatch::Marks marks = marked(domain, is_physical, spaces_in(patches), is_by_span);
    if (coarsens_) {
      coarsen(domain, patches, marks, options.halvings);
    } else {
      is_by_span ? refine_elements(domain, patches, marks, options) : refine(domain, patches, marks, options);
    }
    after(watch.lap(), step == steps);
  }
}

using After = std::function<void(double, bool)>;
template AdaptOptions StepOptions::adaptivity(const multipatch::Domain<2>*) const;
template volume::AdaptOptions StepOptions::adaptivity(const multipatch::Domain<3>*) const;
template std::vector<Region> StepOptions::regions<2>() const;
template std::vector<volume::Region> StepOptions::regions<3>() const;
template void StepOptions::take_steps(const multipatch::Domain<2>&, bool, multipatch::Spaces<2>&, const After&) const;
template void StepOptions::take_steps(const multipatch::Domain<2>&, bool, multipatch::Splines<2>&, const After&) const;
template void StepOptions::take_steps(const multipatch::Domain<3>&, bool, multipatch::Spaces<3>&, const After&) const;
template void StepOptions::take_steps(const multipatch::Domain<3>&, bool, multipatch::Splines<3>&, const After&) const;

}  // namespace weft::cli
