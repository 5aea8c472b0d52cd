#include "engine/base/stopwatch.hpp"
#include "kernels/paper/problems.hpp"
#include "tools/command/expression.hpp"
#include "tools/command/study.hpp"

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
                "An expression in x and y, or the paper's three peaks", [this](const std::string& text) {
                  is_peaks_ = text == "peaks";
                  function_ = is_peaks_ ? detail::paper::peaks() : to_field(text);
                });
    study_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    const auto compute = [&](const Space& space) {
      detail::Stopwatch watch;
      Solution solution{quasi_interpolate(space, function_)};
      solution.seconds.approximate = watch.lap();
      return solution;
    };
    const Study::Method method{
        compute,
        [&](const Space& space, const AdaptOptions& options) { return adapt_approximation(space, function_, options); },
        {"seconds.approximate"},
        [](const Solution& solution) { return std::vector<Table::Value>{solution.seconds.approximate}; },
        Exact{function_},
        std::nullopt};
    StepReport report(common);
    Solution last = study_.run(common, is_peaks_ ? detail::paper::peaks_domain : unit_square, method, report);
    study_.write(common, std::move(last.spline), method, report);
    report.print();
    return 0;
  }

 private:
  Field function_;
  bool is_peaks_ = false;
  Study study_;
};

}  // namespace

std::unique_ptr<Command> make_approx() { return std::make_unique<Approx>(); }

}  // namespace weft::cli
