#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {
namespace {

class Refine : public Command {
 public:
  Help help() const override {
    return {"refine", "Refine a space, or a stored spline with its coefficients",
            "weft refine --cells 1 --mark diagonal --steps 7 -o mesh.svg -o mesh.lr"};
  }

  void declare(Options& options) override {
    space_.declare(options);
    steps_.declare(options);
    outputs_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    StepReport report(common);
    SplineFile file;
    std::size_t patch = 0;
    std::optional<Space> bare;  // a new space whose coefficients no file will hold
    if (const auto& input = space_.input()) {
      space_.require_only_input();
      file = space_.files().read(*input, report.notes);
      patch = space_.files().patch_in(file, *input, report.notes);
      if (is_mapped(file.patches[patch])) steps_.note_parameters(file.patches[patch].space().domain(), report.notes);
    } else if (Outputs::wants_splines(common)) {
      file.patches.push_back(Spline::identity(space_.start(unit_square, {}, report.notes)));
    } else {
      bare = space_.start(unit_square, {}, report.notes);
    }

    const Refinable target = bare ? Refinable(*bare) : Refinable(file.patches[patch]);
    steps_.note_unused(report.notes);
    Outputs::note_unused(common, report.notes);
    space_.prepare(target);
    steps_.take_steps(target, [&](double seconds, bool) {
      report.add_step(target.space(), seconds);
      report.show_steps();
    });

    const auto views = [&](bool in_3d) {
      return std::vector{space_.input() ? outputs_.view_of(file.patches[patch], in_3d, report.notes)
                                        : View{target.space()}};
    };
    outputs_.write(common, {[&] { return file.patches; }, views, csv_writer(report.csv())});
    report.print();
    return 0;
  }

 private:
  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::geometric};
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_refine() { return std::make_unique<Refine>(); }

}  // namespace weft::cli
