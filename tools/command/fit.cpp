#include <cmath>

#include <weft/fitting.hpp>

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
    options.add("--nodata", "V", Options::Arity::repeated,
                "Skip rows with this height; nan also covers empty cells (repeatable)",
                [this](const std::string& text) {
                  reading_.nodata.push_back(lower_case(text) == "nan" ? std::nan("") : to_number(text));
                });
    options.flag("--keep-suspects", "Fit the rows that look like mistakes, also without --tolerance", keeps_suspects_);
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
    const std::size_t suspects_left_out = screen(file, report.notes);
    space_.load(report.notes);
    if (space_.is_volume()) throw InputError("fit makes surfaces, and not volumes");
    Space space = space_.start<2>(extent(file.points), {}, report.notes)[0];
    steps_.note_unused(report.notes);
    Outputs::note_unused(common, report.notes);
    report.notes.unused_if(fitting_.method == FitMethod::local, {"--smoothing"}, "since the method is local");
    report.notes.unused_if(extension_of(path_) == ".g2", {"--columns", "--decimal"},
                           "since the points are a .g2 cloud");
    space_.prepare<2>(space);

    const AdaptOptions limits = steps_.adaptivity<2>();
    FitOptions options = fitting_;
    options.tolerance = limits.tolerance;
    options.stop_at_noise = !steps_.tolerance();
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
    report.notes.add_all(result.notes);
    report.set_stop(result.stop);
    report.add_fact("points", file.points.size(),
                    join("The ", file.points.size(), " points are at most ", Rounded{result.quality.max},
                         " from the surface, and ", Rounded{result.quality.rms}, " in the root mean square."));
    report.add_fact("left_out_max", result.left_out_max);
    report.add_fact("left_out_rms", result.left_out_rms,
                    join("Points left out of the fit are at most ", Rounded{result.left_out_max}, " from it, and ",
                         Rounded{result.left_out_rms}, " in the root mean square."));
    report.add_fact("noise", result.noise,
                    result.noise > 0 ? join("The noise in the heights has a standard deviation of about ",
                                            Rounded{result.noise, 2}, '.')
                                     : "No noise was found in the heights.");
    report.add_fact(
        "tolerance", result.tolerance,
        result.stop == Stop::noise
            ? ""
            : join(Rounded{std::floor(1e4 * result.quality.within_tolerance) / 100, 5},
                   " % are within the tolerance of ", Rounded{result.tolerance, steps_.tolerance() ? 6 : 3}, '.'));
    report.add_fact("skipped", file.skipped);
    report.add_fact("suspects_left_out", suspects_left_out);

    outputs_.write<2>(common,
                      {[&] { return std::vector{result.spline}; },
                       [&](bool in_3d) { return std::vector{outputs_.view_of(result.spline, in_3d, report.notes)}; },
                       csv_writer(report.csv())},
                      report.notes);
    report.print();
    return 0;
  }

 private:
  Box extent(const std::vector<DataPoint>& points) const try {
    return bounding_box(points);
  } catch (const InputError& error) {
    fail<InputError>(path_, ": ", error.what());
  }

  /// Names the rows that look like mistakes. A tolerance is a promise about every row, so only without one are they
  /// left out. Returns how many were.
  std::size_t screen(PointFile& file, Notes& notes) const {
    extent(file.points);  // refuses what cannot be fitted, with the file's name
    const std::vector<Suspect> suspects = find_suspects(file.points);
    const bool keeps = keeps_suspects_ || steps_.tolerance();
    for (const auto& [kind, what] : {std::pair(Suspect::Kind::no_data, "a usual NoData value"),
                                     {Suspect::Kind::outlier, "a gross outlier"},
                                     {Suspect::Kind::far_off, "far from all other points"}}) {
      constexpr std::size_t most_named = 10;
      std::string rows;
      std::size_t count = 0;
      for (const Suspect& suspect : suspects) {
        if (suspect.kind != kind || ++count > most_named) continue;
        const auto [x, y, z] = file.points[suspect.point];
        append_all(rows, count > 1 ? ", line " : "line ", file.lines[suspect.point], " (", x, ", ", y, ", ", z, ')');
      }
      if (count == 0) continue;
      if (count > most_named) append_all(rows, " and ", count - most_named, " more");
      notes.add(join(path_, ": ", what, ": ", rows,
                     !keeps                           ? "; left out (--keep-suspects would fit such rows)"
                     : kind == Suspect::Kind::no_data ? "; fitted all the same (--nodata would skip such rows)"
                                                      : "; fitted all the same"));
    }
    if (keeps) return 0;
    for (const Suspect& suspect : suspects) file.points[suspect.point].z = std::nan("");
    file.lines = {};
    return std::erase_if(file.points, [](const DataPoint& point) { return std::isnan(point.z); });
  }

  std::string path_;
  PointReadOptions reading_;
  bool keeps_suspects_ = false;
  FitOptions fitting_;
  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::error};
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_fit() { return std::make_unique<FitCommand>(); }

}  // namespace weft::cli
