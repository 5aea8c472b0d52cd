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
    space_.load(report.notes);
    space_.is_volume() ? refine_in<3>(common, report) : refine_in<2>(common, report);
    report.print();
    return 0;
  }

 private:
  template <int D>
  void refine_in(const Common& common, StepReport& report) {
    std::vector<BasicSpline<D>>& patches = space_.stored().patches<D>();
    std::size_t patch = 0;
    std::vector<BasicSpace<D>> bare;  // a new space whose coefficients no file will hold
    if (const auto& input = space_.input()) {
      patch = space_.files().patch_in(space_.stored(), *input, report.notes);
      if (is_mapped(patches[patch]))
        steps_.note_parameters(detail::join(patches[patch].space().domain()), report.notes);
    } else if (Outputs::wants_splines(common)) {
      patches.push_back(BasicSpline<D>::identity(space_.start<D>(unit_box<D>, {}, report.notes)[0]));
    } else {
      bare = space_.start<D>(unit_box<D>, {}, report.notes);
    }

    steps_.note_unused(report.notes);
    Outputs::note_unused(common, report.notes);
    const auto take_steps = [&](auto& one) {
      space_.prepare<D>(one[0]);
      steps_.take_steps<D>({}, one, steps_.markers<D>(), [&](double seconds, bool) {
        report.add_step(detail::space_of(one[0]), seconds);
        report.show_steps();
      });
    };
    if (bare.empty()) {
      std::vector<BasicSpline<D>> one;
      one.push_back(std::move(patches[patch]));
      take_steps(one);
      patches[patch] = std::move(one[0]);
    } else {
      take_steps(bare);
    }
    const auto views = [&](bool in_3d) {
      return std::vector{space_.input() ? outputs_.view_of(patches[patch], in_3d, report.notes)
                                        : BasicView<D>{bare.empty() ? patches[patch].space() : bare[0]}};
    };
    outputs_.write<D>(common, {[&] { return patches; }, views, csv_writer(report.csv())}, report.notes);
  }

  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::geometric};
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_refine() { return std::make_unique<Refine>(); }

}  // namespace weft::cli
