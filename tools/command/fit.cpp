#include <cmath>

#include <weft/fitting.hpp>

#include "engine/base/boxes.hpp"
#include "engine/formats/text_file.hpp"
#include "tools/command/outputs.hpp"
#include "tools/command/point_options.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {
namespace {

using namespace detail;

class FitCommand : public Command {
 public:
  Help help() const override {
    return {"fit", "Fit a height function to scattered x y z points",
            "weft fit survey.csv --tolerance 0.05 -o terrain.lr -o terrain.svg"};
  }

  void declare(Options& options) override {
    options.text("FILE", "", "Points as text or CSV, or a .g2 cloud", path_, Options::Arity::required);
    options.choice<FitMethod, FitMethod>("--method", "Default local", fitting_.method,
                                         {{"local", FitMethod::local}, {"least-squares", FitMethod::least_squares}});
    options.value("--smoothing", "W", "Of least squares, without a unit (default 1e-4)", fitting_.smoothing, to_number);
    declare_point_options(options, reading_);
    space_.declare(options);
    steps_.declare(options);
    outputs_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    StepReport report(common);
    PointFile file = read_points(path_, reading_);
    report.notes.add_all(file.notes);
    Space space = space_.start(extent(file.points), {}, report.notes);
    steps_.note_unused(report.notes);
    Outputs::note_unused(common, report.notes);
    report.notes.unused_if(fitting_.method == FitMethod::local, {"--smoothing"}, "since the method is local");
    report.notes.unused_if(extension_of(path_) == ".g2", {"--columns", "--decimal"},
                           "since the points are a .g2 cloud");
    space_.prepare(space);

    const AdaptOptions limits = steps_.adaptivity();
    FitOptions options = fitting_;
    options.tolerance = steps_.tolerance() ? limits.tolerance : default_tolerance(file.points);
    options.max_functions = limits.max_functions;
    options.max_steps = limits.max_steps;
    options.refinement = limits.refinement;
    options.progress = [&](const Step& step, const FitQuality& quality) {
      report.add_step(step.solution.spline.space(), step.solution.seconds.refine);
      report.set("seconds.approximate", step.solution.seconds.approximate);
      report.set("seconds.estimate", step.solution.seconds.estimate);
      report.set("data_max", quality.max);
      report.set("data_rms", quality.rms);
      report.set("within_tolerance", quality.within_tolerance);
      report.set("functions_without_data", quality.functions_without_data);
      report.show_steps();
      return true;
    };
    const Fit result = fit(space, file.points, options);
    report.set_stop(result.stop);
    report.add_fact("points", file.points.size(),
                    join("The ", file.points.size(), " points are at most ", Rounded{result.quality.max},
                         " from the surface, and ", Rounded{result.quality.rms}, " in the root mean square."));
    report.add_fact("tolerance", options.tolerance,
                    join(Rounded{std::floor(1e4 * result.quality.within_tolerance) / 100, 5},
                         " % are within the tolerance of ", Rounded{options.tolerance, 6}, '.'));

    outputs_.write(common,
                   {[&] { return std::vector{result.spline}; },
                    [&](bool in_3d) { return std::vector{outputs_.view_of(result.spline, in_3d, report.notes)}; },
                    csv_writer(report.csv())});
    report.print();
    return 0;
  }

 private:
  Box extent(const std::vector<DataPoint>& points) const try {
    return bounding_box(points);
  } catch (const InputError& error) {
    fail<InputError>(path_, ": ", error.what());
  }

  /// A hundredth of the range of the heights, and above their rounding.
  static double default_tolerance(const std::vector<DataPoint>& points) {
    Interval heights = empty_interval;
    for (const DataPoint& point : points) heights = hull(heights, {point.z, point.z});
    return std::max(heights.length() / 100, 1e-12 * std::abs(heights.hi));
  }

  std::string path_;
  PointReadOptions reading_;
  FitOptions fitting_;
  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::error};
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_fit() { return std::make_unique<FitCommand>(); }

}  // namespace weft::cli
