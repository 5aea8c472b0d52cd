#include "tools/command/study.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/space_data.hpp"
#include "kernels/assembly/given.hpp"
#include "kernels/domain/conform.hpp"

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
  for (const BasicView<D>& view : views)
    bounds = hull(bounds, Mapping<D>(*view.geometry, Embedding::any).extent.bounds);
  Axis hidden = Axis::z;
  for (const Axis axis : {Axis::y, Axis::x})
    hidden = bounds[axis].length() < 0.99 * bounds[hidden].length() ? axis : hidden;
  notes.add(join("SVG shows the surface as seen along ", hidden, ", and VTU has it in space"));
  for (BasicView<D>& view : views) {
    if (view.geometry->dimension() < 3) continue;
    Column& points = *Access::writable_coefficients<D>(*view.geometry);
    for (std::size_t id = 0; id < view.geometry->space().function_count(); ++id) {
      const auto from = points[id].begin() + static_cast<int>(hidden);
      std::rotate(from, from + 1, points[id].begin() + 3);
    }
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
  if (method.exact.empty()) return {};
  std::vector<Comparison<D>> patches;
  for (std::size_t k = 0; k < method.exact.size(); ++k) {
    const std::size_t i = k % method.patch_count();
    patches.push_back({component_of(solution.splines[i], static_cast<int>(k / method.patch_count())), method.exact[k],
                       method.mapping(i), method.energy.empty() ? NormWeights<D>{} : method.energy[i]});
    patches.back().exact.up_to_constant = solution.up_to_constant;
  }
  Errors errors;
  if (grid_) {
    const GridError error = error_on_grids(patches, *grid_);
    report.set("grid_max", errors.bounded = error.max);
    report.set("grid_rms", error.rms);
  }
  const auto [norms, energy] = all_error_norms(patches);
  report.set("error_l2", norms.l2);
  report.set("error_h1", errors.h1 = norms.h1);
  if (method.bounds_energy() && steps_.by_error())
    report.set("error_energy", errors.bounded = method.energy_error ? method.energy_error(solution.splines) : energy);
  return errors;
}

/// The titles are printed with the first row, which with --last-only lacks most columns.
template <int D>
void Study::reserve_columns(const Method<D>& method, StepReport& report) const {
  for (const std::string& column : method.columns) report.reserve(column);
  if (method.exact.empty()) return;
  if (grid_) {
    for (const char* column : {"grid_max", "grid_rms"}) report.reserve(column);
  }
  for (const char* column : {"error_l2", "error_h1"}) report.reserve(column);
  if (method.bounds_energy() && steps_.by_error()) report.reserve("error_energy");
}

template <int D>
multipatch::Solution<D> Study::run_by_error(const multipatch::Spaces<D>& spaces, std::vector<RegionMarker<D>> markers,
                                            const Method<D>& method, StepReport& report) const {
  const BasicAdaptOptions<D> options = steps_.adaptivity<D>();
  Errors errors;
  const auto progress = [&](const multipatch::Step<D>& step) {
    report.add_step(spaces_of(step.solution.splines), step.solution.seconds.refine);
    describe(step.solution, method, report);
    report.set("seconds.estimate", step.solution.seconds.estimate);
    report.set("estimate", step.estimate);
    reserve_columns(method, report);
    // With --last-only a row waits for the next one, since the last gets its errors afterwards.
    if (last_only_ && !method.exact.empty()) return true;
    errors = measure(step.solution, method, report);
    report.show_steps();
    return true;
  };
  multipatch::Adapted<D> adapted = method.adapt(spaces, {options, std::move(markers), progress});
  if (last_only_) errors = measure(adapted.last.solution, method, report);
  report.show_steps();
  report.notes.add_all(adapted.notes);

  const bool meets_estimate = adapted.last.estimate <= options.tolerance;
  std::string reason;
  if (adapted.stop == Stop::data && meets_estimate)
    reason = "the error is small away from the points of infinite energy";
  if (adapted.stop == Stop::tolerance && errors.bounded > options.tolerance) {
    reason = "the estimate is within the tolerance, but the measured error is not";
    report.notes.add(join("the ", method.bounds_energy() ? "energy error against --exact" : "error on the --grid",
                          " is ", Rounded{errors.bounded}, ", which contradicts the tolerance of ", options.tolerance,
                          ": ", method.bounds_energy() ? "either --exact does not solve this problem, or " : "",
                          "the data have detail that needs a higher --resolution"));
  } else if (adapted.stop == Stop::tolerance && method.bounds_energy() && errors.h1 > options.tolerance) {
    report.notes.add(join("the tolerance bounds the energy error, which is ", Rounded{errors.bounded},
                          " against --exact; the H1 error is another norm, and is ", Rounded{errors.h1}));
  }
  report.set_stop(adapted.stop, reason);
  report.add_fact(
      "resolution", options.resolution,
      join("The data were checked at ", options.resolution, " x ", options.resolution,
           D == 2 ? "" : join(" x ", options.resolution), " points or more; for finer detail raise --resolution."));
  return std::move(adapted.last.solution);
}

template <int D>
multipatch::Solution<D> Study::run(const Common& common, multipatch::Spaces<D> spaces, const Method<D>& method,
                                   StepReport& report) {
  if (grid_ && method.exact.empty()) throw InputError("--grid measures the error, so it needs --exact");
  if (D == 3 && !method.topology.empty()) steps_.prefer_graded();
  steps_.note_unused(report.notes);
  Outputs::note_unused(common, report.notes);
  const bool is_physical = method.geometry && (has_physical_marks_ || spaces.size() > 1);
  report.notes.unused_if(!method.geometry, {"--physical"}, "without --geometry");
  report.notes.unused_if(is_physical && steps_.has_places(), {"--touch"}, "since physical marks take whole elements");
  if (method.geometry && !is_physical && is_mapped(method.geometry->patches()[0]))
    steps_.note_parameters(join(spaces[0].domain()), report.notes);
  if (space_.has_lines() && spaces.size() > 1)
    throw InputError("--line and --rectangle are for one patch; choose it with --patch");
  for (BasicSpace<D>& space : spaces) space_.prepare<D>(space);
  if (space_.has_lines() || space_.repairs())
    conform(method.topology, spaces, {space_.repairs() ? Strategy::n2s2 : Strategy::structured});
  std::vector<RegionMarker<D>> markers =
      steps_.markers<D>(is_physical ? data_of(*method.geometry).mappings : Mappings<D>());
  if (steps_.by_error()) return run_by_error(spaces, std::move(markers), method, report);

  std::optional<multipatch::Solution<D>> last;
  steps_.take_steps(method.topology, spaces, std::move(markers), [&](double seconds, bool is_last) {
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
void Study::write(const Common& common, multipatch::Splines<D> result, const Method<D>& method,
                  StepReport& report) const {
  const auto views = [&](bool in_3d) {
    const bool shows_colours = outputs_.highlight<D>(in_3d) == Highlight::none;
    const multipatch::Splines<D> shown =
        shows_colours && !in_3d && method.svg_field ? method.svg_field(result) : result;
    std::vector<BasicView<D>> all;
    for (std::size_t i = 0; i < result.size(); ++i) {
      all.push_back({result[i].space(), shows_colours ? std::optional(shown[i]) : std::nullopt});
      if (method.geometry) all.back().geometry = method.geometry->patches()[i];
    }
    if (!in_3d && method.geometry && is_spatial(data_of(*method.geometry).mappings))
      look_along_thinnest_axis(all, report.notes);
    return all;
  };
  const bool is_parametric = method.geometry && (result.size() > 1 || is_mapped(method.geometry->patches()[0]));
  for (BasicSpline<D>& patch : result) {
    if (Outputs::wants_splines(common) && is_parametric != data_of(patch.space()).is_parametric)
      Access::writable_data<D>(patch).is_parametric = is_parametric;
  }
  if (Outputs::wants_splines(common) && is_parametric)
    report.notes.add(
        "the stored solution is a function of the parameters; give eval the same --geometry for physical points");
  outputs_.write<D>(common, {[&] { return result; }, views, csv_writer(report.csv()), method.write_vtu}, report.notes);
}

template multipatch::Solution<2> Study::run(const Common&, multipatch::Spaces<2>, const Method<2>&, StepReport&);
template multipatch::Solution<3> Study::run(const Common&, multipatch::Spaces<3>, const Method<3>&, StepReport&);
template void Study::write(const Common&, multipatch::Splines<2>, const Method<2>&, StepReport&) const;
template void Study::write(const Common&, multipatch::Splines<3>, const Method<3>&, StepReport&) const;

}  // namespace weft::cli
