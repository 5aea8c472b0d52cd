#include "tools/command/study.hpp"

#include <weft/error.hpp>

namespace weft::cli {

void Study::declare(Options& options) {
  options.value("--grid", "N", "Also measure the error on the uniform N x N grid", grid_, to_count);
  options.flag("--last-only", "Compute on the final space alone", last_only_);
  space_.declare(options);
  steps_.declare(options);
  outputs_.declare(options);
}

void Study::measure(const Solution& solution, const Method& method, StepReport& report) const {
  if (!method.exact) return;
  Exact exact = *method.exact;
  exact.up_to_constant = solution.up_to_constant;
  if (grid_) {
    const GridError error = grid_error(solution.spline, exact, *grid_, method.geometry);
    report.set("grid_max", error.max);
    report.set("grid_rms", error.rms);
  }
  const ErrorNorms norms = error_norms(solution.spline, exact, method.geometry);
  report.set("error_l2", norms.l2);
  report.set("error_h1", norms.h1);
}

Solution Study::run(const Box& default_domain, const Method& method, StepReport& report) const {
  if (grid_ && !method.exact) throw InputError("--grid measures the error, so it needs --exact");
  std::vector<std::string> notes;
  Space space = space_.start(default_domain, method.geometry, notes);
  report.add_notes(notes);
  space_.prepare(space);

  if (steps_.by_error()) {
    AdaptOptions options = steps_.adaptivity();
    options.progress = [&](const Step& step) {
      report.add_step(step.solution.spline.space(), step.solution.seconds.refine);
      method.describe(step.solution, report);
      report.set("seconds.estimate", step.solution.seconds.estimate);
      report.set("estimate", step.estimate.total);
      if (!last_only_) measure(step.solution, method, report);
      return true;
    };
    Adapted adapted = method.adapt(space, options);
    if (last_only_) measure(adapted.last.solution, method, report);
    report.set_stop(adapted.stop);
    return std::move(adapted.last.solution);
  }

  std::optional<Solution> last;
  steps_.take_steps(space, [&](double seconds, bool is_last) {
    report.add_step(space, seconds);
    if (last_only_ && !is_last) return;
    Solution solution = method.compute(space);
    method.describe(solution, report);
    measure(solution, method, report);
    // An earlier result would share the space, and make the next step copy it.
    if (is_last) last = std::move(solution);
  });
  return std::move(last.value());
}

void Study::write(const Common& common, const Spline& result, const Method& method, const StepReport& report) const {
  const auto views = [&](bool in_3d) {
    View view = outputs_.view_of(result, in_3d);
    view.geometry = method.geometry;
    return std::vector{view};
  };
  outputs_.write(common, {[&] { return std::vector{result}; }, views, csv_writer(report.csv())});
}

}  // namespace weft::cli
