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
    const auto compute = [&](const BasicSpace<D>& space) {
      detail::Stopwatch watch;
      BasicSolution<D> solution{quasi_interpolate(space, function)};
      solution.seconds.approximate = watch.lap();
      return solution;
    };
    const Method<D> method{
        compute,
        [&](const BasicSpace<D>& space, const BasicAdaptOptions<D>& options) {
          return adapt_approximation(space, function, options);
        },
        {"seconds.approximate"},
        [](const BasicSolution<D>& solution) { return std::vector<Table::Value>{solution.seconds.approximate}; },
        BasicExact<D>{function},
        std::nullopt};
    BasicSolution<D> last = study_.run(common, domain, method, report);
    study_.write(common, std::move(last.spline), method, report);
  }

  std::optional<Expression> function_;  // or else the peaks
  Study study_;
};

}  // namespace

std::unique_ptr<Command> make_approx() { return std::make_unique<Approx>(); }

}  // namespace weft::cli
