#include "engine/base/stopwatch.hpp"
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
    const auto adapt = [&](const multipatch::Spaces<D>& spaces, const detail::Steering<D>& steering) {
      BasicAdaptOptions<D> options = steering.options;
      options.regions = study_.steps().regions<D>();
      options.progress = [&](const BasicStep<D>& step) {
        return steering.progress(detail::Turn<D>::of({step.solution, {step.estimate.total, {}}}).step);
      };
      BasicAdapted<D> adapted = adapt_approximation(spaces[0], function, options);
      return multipatch::Adapted<D>{detail::Turn<D>::of(std::move(adapted.last)).step, adapted.stop, adapted.notes};
    };
    const auto describe = [](const multipatch::Solution<D>& solution) {
      return std::vector<Table::Value>{solution.seconds.approximate};
    };
    const Method<D> method{compute, adapt, {"seconds.approximate"}, describe, {BasicExact<D>{function}}};
    multipatch::Solution<D> last =
        study_.run(common, study_.space().start<D>(domain, {}, report.notes), method, report);
    study_.write(common, std::move(last.splines), method, report);
  }

  std::optional<Expression> function_;  // or else the peaks
  Study study_;
};

}  // namespace

std::unique_ptr<Command> make_approx() { return std::make_unique<Approx>(); }

}  // namespace weft::cli
