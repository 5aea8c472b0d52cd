#include "tools/command/study.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

namespace weft::cli {

using namespace detail;

namespace {

template <int D>
void describe(const multipatch::Solution<D>& solution, const Method<D>& method, StepReport& report) {
  const std::vector<Table::Value> values = method.describe(solution);
  for (std::size_t i = 0; i < method.columns.size(); ++i) report.set(method.columns[i], values[i]);
}

/// SVG shows the first two components of a map.
template <int D>
void look_along_thinnest_axis(std::vector<BasicView<D>>& views, Notes& notes) {
  volume::Box bounds = on_each_axis<3>(empty_interval);
  for (const BasicView<D>& view : views) {
    const BasicSpline<D>& map = view.geometry.value();
    const std::vector<double> points = evaluate(map, grid_on(map.space().domain(), on_each_axis<D>(std::size_t{9})));
    for (std::size_t i = 0; i < points.size(); i += map.dimension())
      bounds = hull(bounds, box_at<3>(spatial_point(&points[i], map.dimension())));
  }
  Axis hidden = Axis::z;
  for (const Axis axis : {Axis::y, Axis::x})
    hidden = bounds[axis].length() < 0.99 * bounds[hidden].length() ? axis : hidden;
  notes.add(join("SVG shows the surface as seen along ", hidden, ", and VTU has it in space"));
  for (BasicView<D>& view : views) {
    BasicSpline<D>& map = view.geometry.value();
    if (map.dimension() < 3) continue;
    std::vector<double> points(map.coefficients().begin(), map.coefficients().end());
    for (auto at = points.begin(); at != points.end(); at += map.dimension() + (map.is_rational() ? 1 : 0))
      std::rotate(at + static_cast<int>(hidden), at + static_cast<int>(hidden) + 1, at + 3);
    map = map.is_rational() ? BasicSpline<D>::rational(map.space(), points, map.dimension())
                            : BasicSpline<D>(map.space(), points, map.dimension());
  }
}

}  // namespace

void Study::declare(Options& options) {
  options.value("--grid", "N", "Also measure the error on the uniform N x N grid", grid_, to_count);
  options.flag("--last-only", "Compute on the final space alone", last_only_);
  space_.declare(options);
  steps_.declare(options);
  outputs_.declare(options);
}

void Study::declare_physical(Options& options) {
  options.flag("--physical", "Marks are physical points, as they always are on several patches", has_physical_marks_);
}

template <int D>
Study::Errors Study::measure(const multipatch::Solution<D>& solution, const Method<D>& method,
                             StepReport& report) const {
  if (method.exact.values.empty()) return {};
  forms::Reference exact = method.exact;
  // Among several fields it is a later one that has the free constant.
  exact.up_to_constant = solution.up_to_constant && solution.fields.empty();
  Errors errors;
  if (grid_) {
    if (solution.splines.empty()) throw InputError("--grid is not for a field with a Piola map");
    multipatch::Splines<D> whole = solution.splines;
    multipatch::gather(whole);
    const GridError error = errors_on_grid(method.domain, whole, exact, *grid_);
    report.set("grid_max", errors.bounded = error.max);
    report.set("grid_rms", error.rms);
  }
  const forms::Errors norms = errors_of(method.equation.value_or(forms::Equation()), method.domain, solution, exact);
  report.set("error_l2", norms.l2);
  report.set("error_h1", errors.h1 = norms.h1);
  if (method.equation && steps_.by_error()) report.set("error_energy", errors.bounded = norms.energy);
  report.set_order("l2", norms.l2, D);
  report.set_order("h1", norms.h1, D);
  return errors;
}

/// The titles are printed with the first row, which with --last-only lacks most columns.
template <int D>
void Study::reserve_columns(const Method<D>& method, StepReport& report) const {
  for (const std::string& column : method.columns) report.reserve(column);
  if (method.exact.values.empty()) return;
  if (grid_) {
    for (const char* column : {"grid_max", "grid_rms"}) report.reserve(column);
  }
  for (const char* column : {"error_l2", "error_h1"}) report.reserve(column);
  if (method.equation && steps_.by_error()) report.reserve("error_energy");
  for (const char* column : {"order_l2", "order_h1"}) report.reserve(column);
}

template <int D>
multipatch::Solution<D> Study::run_by_error(const multipatch::Spaces<D>& spaces, bool is_physical,
                                            const Method<D>& method, StepReport& report) const {
  const BasicAdaptOptions<D> options = steps_.adaptivity<D>(is_physical ? &method.domain : nullptr);
  Errors errors;
  const auto progress = [&](const multipatch::Step<D>& step) {
    report.add_step(mesh_of(step.solution), step.solution.seconds.refine);
    describe(step.solution, method, report);
    report.set("seconds.estimate", step.solution.seconds.estimate);
    report.set("estimate", step.estimate);
    reserve_columns(method, report);
    if (method.exact.values.empty()) report.set_order("estimate", step.estimate, D);
    // With --last-only a row waits for the next one, since the last gets its errors afterwards.
    if (last_only_ && !method.exact.values.empty()) return true;
    errors = measure(step.solution, method, report);
    report.show_steps();
    return true;
  };
  multipatch::Adapted<D> adapted = method.adapt(spaces, options, progress);
  if (last_only_) errors = measure(adapted.last.solution, method, report);
  report.show_steps();
  report.notes.add_all(adapted.notes);

  const bool meets_estimate = adapted.last.estimate <= options.tolerance;
  std::string reason;
  if (adapted.stop == Stop::data && meets_estimate)
    reason = "the error is small away from the points of infinite energy";
  if (method.has_other_goal) errors = {};
  if (adapted.stop == Stop::tolerance && errors.bounded > options.tolerance) {
    reason = "the estimate is within the tolerance, but the measured error is not";
    report.notes.add(join("the ", method.equation ? "energy error against --exact" : "error on the --grid", " is ",
                          Rounded{errors.bounded}, ", which contradicts the tolerance of ", options.tolerance, ": ",
                          method.equation ? "either --exact does not solve this problem, or " : "",
                          "the data have detail that needs a higher --resolution"));
  } else if (adapted.stop == Stop::tolerance && method.equation && errors.h1 > options.tolerance) {
    report.notes.add(join("the tolerance bounds the energy error, which is ", Rounded{errors.bounded},
                          " against --exact; the H1 error is another norm, and is ", Rounded{errors.h1}));
  }
  report.set_stop(adapted.stop, reason);
  if (method.finds_modes) return std::move(adapted.last.solution);
  report.add_fact(
      "resolution", options.resolution,
      join("The data were checked at ", options.resolution, " x ", options.resolution,
           D == 2 ? "" : join(" x ", options.resolution), " points or more; for finer detail raise --resolution."));
  return std::move(adapted.last.solution);
}

template <int D>
multipatch::Solution<D> Study::run(const Common& common, multipatch::Spaces<D> spaces, const Method<D>& method,
                                   StepReport& report) {
  if (grid_ && method.exact.values.empty()) throw InputError("--grid measures the error, so it needs --exact");
  const multipatch::Domain<D>& domain = method.domain;
  if (D == 3 && !(domain.interfaces().empty() && domain.collapsed().empty())) steps_.prefer_graded();
  steps_.note_unused(report.notes);
  Outputs::note_unused(common, report.notes);
  const bool is_physical = method.has_geometry && (has_physical_marks_ || spaces.size() > 1);
  report.notes.unused_if(!method.equation && !steps_.by_error(), {"--resolution"}, "without --mark error");
  report.notes.unused_if(!method.has_geometry, {"--physical"}, "without --geometry");
  report.notes.unused_if(is_physical && steps_.has_places(), {"--touch"}, "since physical marks take whole elements");
  if (method.has_geometry && !is_physical && is_mapped(domain.patches()[0]))
    steps_.note_parameters(join(spaces[0].domain()), report.notes);
  space_.prepare_all(domain, spaces);
  if (method.is_distributed) steps_.distribute(domain, spaces, report.notes);
  if (steps_.by_error()) return run_by_error(spaces, is_physical, method, report);
  std::optional<multipatch::Solution<D>> last;
  steps_.take_steps(domain, is_physical, spaces, [&](double seconds, bool is_last) {
    report.add_step(spaces, seconds);
    reserve_columns(method, report);
    if (is_last || !last_only_) {
      multipatch::Solution<D> solution = method.compute(spaces);
      describe(solution, method, report);
      measure(solution, method, report);
      // An earlier result would share the space, and make the next step copy it.
      if (is_last) last = std::move(solution);
    }
    report.show_steps();
  });
  return std::move(last.value());
}

template <int D>
void Study::write(const Common& common, multipatch::Solution<D>& result, const Method<D>& method, StepReport& report,
                  const Presentation<D>& presentation) const {
  const auto views = [&](bool in_3d) {
    const bool shows_colours = outputs_.highlight<D>(in_3d) == Highlight::none;
    const multipatch::Splines<D> shown =
        shows_colours && !in_3d && presentation.colours ? presentation.colours() : result.splines;
    const multipatch::Splines<D> maps = presentation.outline ? presentation.outline() : method.domain.patches();
    std::vector<BasicView<D>> all;
    for (const BasicSpace<D>& space : mesh_of(result)) {
      const std::size_t i = all.size();
      all.push_back({space, shows_colours ? std::optional(shown[i]) : std::nullopt});
      if (method.has_geometry || presentation.outline) all.back().geometry = maps[i];
    }
    if (!in_3d && method.domain.directions() != D) look_along_thinnest_axis(all, report.notes);
    return all;
  };
  multipatch::Splines<D> other;
  if (Outputs::wants_splines(common) && presentation.stored) other = presentation.stored();
  multipatch::Splines<D>& stored = other.empty() ? result.splines : other;
  const multipatch::Splines<D>& patches = method.domain.patches();
  const bool is_on_map = method.has_geometry && (patches.size() > 1 || is_mapped(patches[0]));
  for (BasicSpline<D>& patch : stored) {
    if (Outputs::wants_splines(common)) mark_parametric(patch, is_on_map);
  }
  if (Outputs::wants_splines(common) && is_on_map)
    report.notes.add(
        "the stored solution is a function of the parameters; give eval the same --geometry for physical points");
  Products<D> products{[&] { return stored; }, views, csv_writer(presentation.csv.value_or(report.csv())),
                       presentation.write_vtu, presentation.more};
  products.outside = method.domain.boundary();
  report.measure_ranks(mesh_of(result));
  if (!multipatch::shares_of(mesh_of(result)).empty()) products.gather = [&] { multipatch::gather(result.splines); };
  outputs_.write<D>(common, products, report.notes);
}

template multipatch::Solution<2> Study::run(const Common&, multipatch::Spaces<2>, const Method<2>&, StepReport&);
template multipatch::Solution<3> Study::run(const Common&, multipatch::Spaces<3>, const Method<3>&, StepReport&);
template void Study::write(const Common&, multipatch::Solution<2>&, const Method<2>&, StepReport&,
                           const Presentation<2>&) const;
template void Study::write(const Common&, multipatch::Solution<3>&, const Method<3>&, StepReport&,
                           const Presentation<3>&) const;

}  // namespace weft::cli
