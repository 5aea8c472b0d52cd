#include "tools/command/study.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/mesh/space_data.hpp"

namespace weft::cli {

using namespace detail;

namespace {

void describe(const Solution& solution, const Study::Method& method, StepReport& report) {
  const std::vector<Table::Value> values = method.describe(solution);
  for (std::size_t i = 0; i < method.columns.size(); ++i) report.set(method.columns[i], values[i]);
}

}  // namespace

void Study::declare(Options& options) {
  options.value("--grid", "N", "Also measure the error on the uniform N x N grid", grid_, to_count);
  options.flag("--last-only", "Compute on the final space alone", last_only_);
  space_.declare(options);
  steps_.declare(options);
  outputs_.declare(options);
}

Study::Errors Study::measure(const Solution& solution, const Method& method, StepReport& report) const {
  if (!method.exact) return {};
  Exact exact = *method.exact;
  exact.up_to_constant = solution.up_to_constant;
  Errors errors;
  if (grid_) {
    const GridError error = grid_error(solution.spline, exact, *grid_, method.geometry);
    report.set("grid_max", errors.bounded = error.max);
    report.set("grid_rms", error.rms);
  }
  const ErrorNorms norms = error_norms(solution.spline, exact, method.geometry);
  report.set("error_l2", norms.l2);
  report.set("error_h1", errors.h1 = norms.h1);
  if (method.energy_error && steps_.by_error())
    report.set("error_energy", errors.bounded = method.energy_error(solution.spline));
  return errors;
}

/// The titles are printed with the first row, which with --last-only lacks most columns.
void Study::reserve_columns(const Method& method, StepReport& report) const {
  for (const std::string& column : method.columns) report.reserve(column);
  if (!method.exact) return;
  if (grid_) {
    for (const char* column : {"grid_max", "grid_rms"}) report.reserve(column);
  }
  for (const char* column : {"error_l2", "error_h1"}) report.reserve(column);
  if (method.energy_error && steps_.by_error()) report.reserve("error_energy");
}

Solution Study::run_by_error(const Space& space, const Method& method, StepReport& report) const {
  AdaptOptions options = steps_.adaptivity();
  Errors errors;
  options.progress = [&](const Step& step) {
    report.add_step(step.solution.spline.space(), step.solution.seconds.refine);
    describe(step.solution, method, report);
    report.set("seconds.estimate", step.solution.seconds.estimate);
    report.set("estimate", step.estimate.total);
    reserve_columns(method, report);
    // With --last-only a row waits for the next one, since the last gets its errors afterwards.
    if (last_only_ && method.exact) return true;
    errors = measure(step.solution, method, report);
    report.show_steps();
    return true;
  };
  Adapted adapted = method.adapt(space, options);
  if (last_only_) errors = measure(adapted.last.solution, method, report);
  report.show_steps();
  report.notes.add_all(adapted.notes);

  const bool meets_estimate = adapted.last.estimate.total <= options.tolerance;
  std::string reason;
  if (adapted.stop == Stop::data && meets_estimate)
    reason = "the error is small away from the points of infinite energy";
  if (adapted.stop == Stop::tolerance && errors.bounded > options.tolerance) {
    reason = "the estimate is within the tolerance, but the measured error is not";
    report.notes.add(join("the ", method.energy_error ? "energy error against --exact" : "error on the --grid", " is ",
                          Rounded{errors.bounded}, ", which contradicts the tolerance of ", options.tolerance, ": ",
                          method.energy_error ? "either --exact does not solve this problem, or " : "",
                          "the data have detail that needs a higher --resolution"));
  } else if (adapted.stop == Stop::tolerance && method.energy_error && errors.h1 > options.tolerance) {
    report.notes.add(join("the tolerance bounds the energy error, which is ", Rounded{errors.bounded},
                          " against --exact; the H1 error is another norm, and is ", Rounded{errors.h1}));
  }
  report.set_stop(adapted.stop, reason);
  report.add_fact("resolution", options.resolution,
                  join("The data were checked at ", options.resolution, " x ", options.resolution,
                       " points or more; for finer detail raise --resolution."));
  return std::move(adapted.last.solution);
}

Solution Study::run(const Common& common, const Box& default_domain, const Method& method, StepReport& report) const {
  if (grid_ && !method.exact) throw InputError("--grid measures the error, so it needs --exact");
  Space space = space_.start(default_domain, method.geometry, report.notes);
  steps_.note_unused(report.notes);
  Outputs::note_unused(common, report.notes);
  if (method.geometry && is_mapped(*method.geometry)) steps_.note_parameters(space.domain(), report.notes);
  space_.prepare(space);
  if (steps_.by_error()) return run_by_error(space, method, report);

  std::optional<Solution> last;
  steps_.take_steps(space, [&](double seconds, bool is_last) {
    report.add_step(space, seconds);
    reserve_columns(method, report);
    if (is_last || !last_only_) {
      Solution solution = method.compute(space);
      describe(solution, method, report);
      measure(solution, method, report);
      // An earlier result would share the space, and make the next step copy it.
      if (is_last) last = std::move(solution);
    }
    report.show_steps();
  });
  return std::move(last.value());
}

void Study::write(const Common& common, Spline result, const Method& method, StepReport& report) const {
  const auto views = [&](bool in_3d) {
    const bool shows_colours = in_3d || !report.notes.was_given("--highlight");
    return std::vector{View{result.space(), shows_colours ? std::optional(result) : std::nullopt, method.geometry}};
  };
  const bool is_parametric = method.geometry && is_mapped(*method.geometry);
  if (Outputs::wants_splines(common) && is_parametric != data_of(result.space()).is_parametric)
    Access::writable_data(result).is_parametric = is_parametric;
  if (Outputs::wants_splines(common) && is_parametric)
    report.notes.add(
        "the stored solution is a function of the parameters; give eval the same --geometry for physical points");
  outputs_.write(common, {[&] { return std::vector{result}; }, views, csv_writer(report.csv())});
}

}  // namespace weft::cli
