// What the subcommands for equations share: the domain, the solver, and the way from a model to its answers.
#pragma once

#include "tools/command/data_options.hpp"
#include "tools/command/display.hpp"

namespace weft::cli {

class EquationOptions {
 public:
  /// After the problem's own options. `reaction` and `is_solid` are as in Model.
  void declare(Options& options, const std::string& reaction, bool is_solid = false);

  /// Reads the files, and runs what `model_on` makes of the setting.
  template <class Make>
  int run(const Common& common, const Make& model_on) {
    StepReport report(common);
    const auto run_on = [&](auto setting) { solve(common, model_on(setting, report.notes), setting, report); };
    load(common, report.notes) ? run_on(setting<3>(report.notes)) : run_on(setting<2>(report.notes));
    return 0;
  }

  const SolveOptions& solving() const { return solving_; }
  bool wants_modes() const { return modes_.has_value(); }
  /// Why fields could not have spaces of their own, or nothing.
  std::string obstacle_to_several_spaces(const Notes& notes);

 private:
  void declare_solver(Options& options);
  /// Returns whether the domain is a volume.
  bool load(const Common& common, Notes& notes);
  template <int D>
  Setting<D> setting(Notes& notes);
  template <int D>
  void solve(const Common& common, const Model<D>& model, Setting<D>& setting, StepReport& report);
  /// Modes go to `found`.
  template <int D>
  Method<D> method(const Model<D>& model, const Setting<D>& setting, forms::Modes<D>& found, Notes& notes) const;
  template <int D>
  void add_facts(const Setting<D>& setting, StepReport& report) const;
  template <int D>
  void add_matrices(const Model<D>& model, const multipatch::Domain<D>& domain, const multipatch::Spaces<D>& spaces,
                    Presentation<D>& files, StepReport& report) const;
  template <int D>
  void suggest_multigrid(const multipatch::Spaces<D>& spaces, const forms::Equation& equation, Notes& notes) const;

  std::optional<std::string> geometry_;
  std::vector<std::string> periodic_;
  bool is_polynomial_ = false;
  AnySplines file_;
  SolveOptions solving_;
  std::function<void(const SolverProgress&)> watch_;
  OperatorKind used_operator_ = OperatorKind::stored;
  std::optional<std::size_t> modes_;
  std::size_t shown_mode_ = 1;
  std::optional<std::string> stiffness_path_;
  std::optional<std::string> mass_path_;
  bool wants_condition_ = false;
  Answers answers_;
  Display display_;
  Study study_;
};

}  // namespace weft::cli
