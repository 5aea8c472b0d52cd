// What the subcommands for equations share: the domain, the solver, and the study of an equation.
#pragma once

#include <weft/equations.hpp>

#include "tools/command/sides.hpp"
#include "tools/command/study.hpp"

namespace weft::cli {

/// The domain, and the spaces to start from.
template <int D>
struct Setting {
  multipatch::Domain<D> domain;
  /// The domain is from a file.
  bool has_geometry;
  multipatch::Spaces<D> spaces;

  bool has_z() const { return domain.directions() == 3; }
  /// Throws InputError if there are none.
  std::vector<multipatch::PatchSide> sides(const Sides& given, Notes& notes) const;
};

class EquationOptions {
 public:
  void declare_domain(Options& options);
  void declare_solver(Options& options);
  Study& study() { return study_; }
  const SolveOptions& solving() const { return solving_; }

  /// Reads the files, before all that follows. Returns whether the domain is a volume.
  bool load(Notes& notes);
  template <int D>
  Setting<D> setting(Notes& notes);
  /// Without the exact solution.
  template <int D>
  Method<D> method(const forms::Equation& equation, const Setting<D>& setting, Notes& notes) const;
  template <int D>
  void add_facts(const Setting<D>& setting, StepReport& report) const;

 private:
  template <int D>
  void suggest_multigrid(const multipatch::Spaces<D>& spaces, const forms::Equation& equation, Notes& notes) const;

  std::optional<std::string> geometry_;
  std::vector<std::string> periodic_;
  bool is_polynomial_ = false;
  AnySplines file_;
  SolveOptions solving_;
  std::function<void(const SolverProgress&)> watch_;
  OperatorKind used_operator_ = OperatorKind::stored;
  Study study_;
};

/// The components of `A;B` or `A;B;C`. One that is empty has no expression.
class VectorExpression {
 public:
  explicit VectorExpression(const std::string& text);

  /// Throws InputError unless there are `count`, and unless it `may_be_free` none is empty.
  void require(std::string_view option, int count, bool may_be_free = false) const;
  const std::optional<Expression>& operator[](int component) const { return components_[component]; }
  /// The others are zero.
  PerAxis<multipatch::Field, 3> fields(bool has_z, bool is_on_boundary) const;

 private:
  std::vector<std::optional<Expression>> components_;
};

inline VectorExpression to_vector_expression(const std::string& text) { return VectorExpression(text); }

}  // namespace weft::cli
