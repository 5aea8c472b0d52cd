// The linear system of a form on its unknowns, with the constraints on the means of their components.
//
// Where the form leaves a constant free, a spring on one unknown makes the matrix regular. Unlike fixing that unknown,
// it leaves the levels of multigrid whole. A constant is taken off the source so that the spring stays at rest, or for
// a constraint so that the mean is zero. A symmetric form tells that constant from its load, and any other takes one
// more solve.
//
// Multigrid goes without a matrix where its cycle is known to be close to the form. If the user left that choice open
// and it is slow all the same, the matrix is assembled after all.
#pragma once

#include "kernels/forms/prepared_system.hpp"
#include "kernels/forms/problem.hpp"

namespace weft::detail {

/// Loads that must cancel do not. Closer sampling may find what is missing.
class ImbalanceError : public InputError {
 public:
  using InputError::InputError;
};

/// Thrown alike on all ranks: only a stored matrix serves, and that needs the whole spaces.
class WholeSpacesNeeded : public InputError {
 public:
  using InputError::InputError;
};

/// Keeps references to its arguments.
template <int D>
class GalerkinSystem {
 public:
  /// With a problem, it is first made sure that the solution is determined. `allows_kinks` is as in forms::Form.
  GalerkinSystem(const Layout<D>& layout, const DiscreteForm<D>& form, const SolveOptions& options, bool allows_kinks,
                 const Problem<D>* problem = nullptr);

  const Buffer<double>& load() const { return load_; }
  Buffer<double> take_load() { return std::move(load_); }
  PreparedSystem& prepared() { return system_.value(); }
  /// The unknowns for any load.
  PreparedSystem::Result solve(Buffer<double> load, Buffer<double> guess = {}, std::optional<double> goal = {});
  /// For the form's own load and the options' guess, with notes and times.
  Solved<D> solution(std::optional<double> goal = {});

 private:
  struct Constraint {
    int component;
    bool is_free;
    /// Of the spring, or no_id if another rank has it.
    Id unknown;
    /// The integral of each unknown's function, or 0 in other components, and that of the fixed part.
    Buffer<double> masses = {};
    double fixed_integral = 0;
  };

  void find_constraints(const Problem<D>& problem);
  void add_constraint(int component, bool is_free);
  bool prepare_free();
  void prepare_stored();
  PreparedSystem::Result solve_linear(std::span<const double> load, Buffer<double> guess = {},
                                      std::optional<double> goal = {});
  MatrixKind kind_for(MatrixKind kind) const;
  AssembledRows assemble(std::size_t first, std::size_t last) const;
  /// Of term(unknown), on all ranks.
  template <class Term>
  double sum_of_all(const Term& term) const {
    return shared_ ? shared_->sum_of(term) : parallel_sum<double>(layout_.size(), light_grain, term);
  }
  double mass_of(const Constraint& constraint, std::span<const double> values = {}) const;
  double at_spring(const Constraint& constraint, std::span<const double> values) const;
  void check_balance(const Constraint& constraint);
  double sensitivity_of(const multipatch::Splines<D>& splines, std::span<const double> unknowns);
  [[noreturn]] void explain(const Error& error) const;

  const Layout<D>& layout_;
  const DiscreteForm<D>& form_;
  const SolveOptions& options_;
  bool allows_kinks_;
  const Problem<D>* problem_;
  const Ranks* ranks_;
  std::shared_ptr<const SharedUnknowns> shared_;
  std::vector<Constraint> constraints_;
  std::optional<PreparedSystem> system_;
  bool may_turn_to_stored_ = false;
  Buffer<double> load_;
  std::vector<double> multipliers_;  // of the last solve
  std::vector<std::string> notes_;
};

/// Returns whether the form is that of a solid which its supports hold. Throws InputError, with the motion, if it is
/// that of one which nothing holds.
template <int D>
bool is_held_solid(const Layout<D>& layout, const DiscreteForm<D>& form);

/// Throws InputError if the form has multiplied second derivatives, and the functions have kinks.
template <int D>
void require_no_kinks(const Layout<D>& layout, const DiscreteForm<D>& form);

}  // namespace weft::detail
