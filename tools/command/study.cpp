#include "tools/command/study.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/space_data.hpp"

namespace weft::cli {

using namespace detail;

namespace {

template <int D>
void describe(const BasicSolution<D>& solution, const Method<D>& method, StepReport& report) {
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

template <int D>
Study::Errors Study::measure(const BasicSolution<D>& solution, const Method<D>& method, StepReport& report) const {
  if (!method.exact) return {};
  BasicExact<D> exact = *method.exact;
  exact.up_to_constant = solution.up_to_constant;
  Errors errors;
  if (grid_) {
    const GridError error = grid_error(solution.spline, exact, *grid_, method.geometry);
    report.set("grid_max", errors.bounded = error.max);
    report.set("grid_rms", error.rms);
  }
  const auto [norms, energy] =
      all_error_norms(solution.spline, exact, method.geometry, method.energy.value_or(NormWeights<D>{}));
  report.set("error_l2", norms.l2);
  report.set("error_h1", errors.h1 = norms.h1);
  if (method.energy && steps_.by_error()) report.set("error_energy", errors.bounded = energy);
  return errors;
}

/// The titles are printed with the first row, which with --last-only lacks most columns.
template <int D>
void Study::reserve_columns(const Method<D>& method, StepReport& report) const {
  for (const std::string& column : method.columns) report.reserve(column);
  if (!method.exact) return;
  if (grid_) {
    for (const char* column : {"grid_max", "grid_rms"}) report.reserve(column);
  }
  for (const char* column : {"error_l2", "error_h1"}) report.reserve(column);
  if (method.energy && steps_.by_error()) report.reserve("error_energy");
}

template <int D>
BasicSolution<D> Study::run_by_error(const BasicSpace<D>& space, const Method<D>& method, StepReport& report) const {
  BasicAdaptOptions<D> options = steps_.adaptivity<D>();
  Errors errors;
  options.progress = [&](const BasicStep<D>& step) {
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
  BasicAdapted<D> adapted = method.adapt(space, options);
  if (last_only_) errors = measure(adapted.last.solution, method, report);
  report.show_steps();
  report.notes.add_all(adapted.notes);

  const bool meets_estimate = adapted.last.estimate.total <= options.tolerance;
  std::string reason;
  if (adapted.stop == Stop::data && meets_estimate)
    reason = "the error is small away from the points of infinite energy";
  if (adapted.stop == Stop::tolerance && errors.bounded > options.tolerance) {
    reason = "the estimate is within the tolerance, but the measured error is not";
    report.notes.add(join("the ", method.energy ? "energy error against --exact" : "error on the --grid", " is ",
                          Rounded{errors.bounded}, ", which contradicts the tolerance of ", options.tolerance, ": ",
                          method.energy ? "either --exact does not solve this problem, or " : "",
                          "the data have detail that needs a higher --resolution"));
  } else if (adapted.stop == Stop::tolerance && method.energy && errors.h1 > options.tolerance) {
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
BasicSolution<D> Study::run(const Common& common, const BoxIn<D>& default_domain, const Method<D>& method,
                            StepReport& report) {
  if (grid_ && !method.exact) throw InputError("--grid measures the error, so it needs --exact");
  BasicSpace<D> space = space_.start(default_domain, method.geometry, report.notes);
  steps_.note_unused(report.notes);
  Outputs::note_unused(common, report.notes);
  if (method.geometry && is_mapped(*method.geometry)) steps_.note_parameters(join(space.domain()), report.notes);
  space_.prepare<D>(space);
  if (steps_.by_error()) return run_by_error(space, method, report);

  std::optional<BasicSolution<D>> last;
  steps_.take_steps<D>(space, [&](double seconds, bool is_last) {
    report.add_step(space, seconds);
    reserve_columns(method, report);
    if (is_last || !last_only_) {
      BasicSolution<D> solution = method.compute(space);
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
void Study::write(const Common& common, BasicSpline<D> result, const Method<D>& method, StepReport& report) const {
  const auto views = [&](bool in_3d) {
    const bool shows_colours = in_3d || !report.notes.was_given("--highlight");
    return std::vector{
        BasicView<D>{result.space(), shows_colours ? std::optional(result) : std::nullopt, method.geometry}};
  };
  const bool is_parametric = method.geometry && is_mapped(*method.geometry);
  if (Outputs::wants_splines(common) && is_parametric != data_of(result.space()).is_parametric)
    Access::writable_data<D>(result).is_parametric = is_parametric;
  if (Outputs::wants_splines(common) && is_parametric)
    report.notes.add(
        "the stored solution is a function of the parameters; give eval the same --geometry for physical points");
  outputs_.write<D>(common, {[&] { return std::vector{result}; }, views, csv_writer(report.csv())}, report.notes);
}

template Solution Study::run(const Common&, const Box&, const Method<2>&, StepReport&);
template volume::Solution Study::run(const Common&, const volume::Box&, const Method<3>&, StepReport&);
template void Study::write(const Common&, Spline, const Method<2>&, StepReport&) const;
template void Study::write(const Common&, volume::Spline, const Method<3>&, StepReport&) const;

}  // namespace weft::cli
