#include <weft/detail/stopwatch.hpp>

#include "tools/command/expression.hpp"
#include "tools/command/study.hpp"
#include "tools/paper/problems.hpp"

namespace weft::cli {
namespace {

class Approx : public Command {
 public:
  Help help() const override {
    return {"approx", "Quasi-interpolate a function at each step",
            "weft approx --function peaks --mark error --tolerance 1e-2 -o peaks.svg"};
  }

  void declare(Options& options) override {
    options.add("--function", "EXPR|peaks", Options::Arity::required,
                "An expression in x, y and z, or the paper's three peaks", [this](const std::string& text) {
                  if (text != "peaks") function_.emplace(text);
                });
    study_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    StepReport report(common);
    study_.space().load(report.notes);
    if (study_.space().is_volume()) {
      if (!function_) throw InputError("the peaks are a function on a surface");
      approximate(function_->field<3>(), unit_box<3>, common, report);
    } else {
      approximate(function_ ? function_->field<2>() : detail::paper::peaks(),
                  function_ ? unit_box<2> : detail::paper::peaks_domain, common, report);
    }
    report.print();
    return 0;
  }

 private:
  template <int D>
  void approximate(const BasicField<D>& function, const BoxIn<D>& domain, const Common& common, StepReport& report) {
    const auto compute = [&](const multipatch::Spaces<D>& spaces) {
      detail::Stopwatch watch;
      multipatch::Solution<D> solution{{quasi_interpolate(spaces[0], function)}};
      solution.seconds.approximate = watch.lap();
      return solution;
    };
    const auto adapt = [&](const multipatch::Spaces<D>& spaces, BasicAdaptOptions<D> options,
                           const forms::Progress<D>& progress) {
      const auto on_domain = [](const BasicStep<D>& step) {
        return multipatch::Step<D>{{{step.solution.spline}, 0, false, step.solution.seconds, step.solution.notes},
                                   step.estimate.total};
      };
      options.progress = [&](const BasicStep<D>& step) { return progress(on_domain(step)); };
      const BasicAdapted<D> adapted = adapt_approximation(spaces[0], function, options);
      return multipatch::Adapted<D>{on_domain(adapted.last), adapted.stop, adapted.notes};
    };
    const auto describe = [](const multipatch::Solution<D>& solution) {
      return std::vector<Table::Value>{solution.seconds.approximate};
    };
    multipatch::Spaces<D> start = study_.space().start<D>(domain, {}, report.notes);
    const Method<D> method{
        multipatch::Domain<D>::box(start[0].domain()), compute, adapt, {"seconds.approximate"}, describe, {{function}}};
    multipatch::Solution<D> last = study_.run(common, std::move(start), method, report);
    study_.write(common, last, method, report);
  }

  std::optional<Expression> function_;  // or else the peaks
  Study study_;
};

}  // namespace

std::unique_ptr<Command> make_approx() { return std::make_unique<Approx>(); }

}  // namespace weft::cli
