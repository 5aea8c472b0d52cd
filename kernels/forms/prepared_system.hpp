// A linear system with its factor or its preconditioner, whatever the equation and the solver.
#pragma once

#include <weft/detail/stopwatch.hpp>

#include "kernels/algebra/accuracy.hpp"
#include "kernels/multilevel/free_cycle.hpp"
#include "kernels/multilevel/multigrid.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/unknowns/layout.hpp"
#include "kernels/unknowns/shared_unknowns.hpp"

namespace weft::detail {

/// The rows of the numbering's functions from the first to before the last.
using Assembly = FunctionRef<AssembledRows(std::size_t, std::size_t)>;

/// A system without a matrix.
struct FreeSystem {
  std::shared_ptr<LinearMap> matrix;
  std::shared_ptr<FreeCycle> cycle;
  Buffer<double> load;
  MatrixKind kind;
  Timings seconds = {};
  /// On a rank's parts. Loads, guesses and results are then local vectors, and PETSc iterates.
  std::shared_ptr<const SharedUnknowns> shared = {};
};

class PreparedSystem {
 public:
  struct Result {
    Buffer<double> unknowns;
    Iterated iterated = {};
    Rounding rounding = {};
  };

  /// Checks the options, assembles and sets up.
  template <int D>
  PreparedSystem(const Layout<D>& layout, Assembly assembly, const SolveOptions& options);
  PreparedSystem(FreeSystem system, const SolveOptions& options);
  PreparedSystem(const PreparedSystem&) = delete;
  PreparedSystem& operator=(const PreparedSystem&) = delete;

  /// The assembled one.
  Buffer<double> take_load() { return std::move(load_); }
  std::size_t size() const { return size_; }
  const Timings& seconds() const { return seconds_; }
  MatrixKind kind() const { return kind_; }
  // These are for multigrid.
  LinearMap& matrix() { return *map_; }
  Preconditioner& cycle() { return *cycle_; }
  OperatorKind operator_kind() const { return operator_kind_; }
  Buffer<double> diagonal() const { return free_cycle_ != nullptr ? free_diagonal() : diagonal_; }
  /// The guess may be empty. With a goal, an iterative solver goes on until its remainder is about that small.
  Result solve(std::span<const double> load, Buffer<double> guess, std::optional<double> goal = {});

  /// If the solve has lost many digits, or has left cores idle.
  void add_notes(const Result& result, std::vector<std::string>& notes) const;

 private:
  explicit PreparedSystem(const SolveOptions& options);
  void take(AssembledRows rows);
  void choose_krylov_method();
  Buffer<double> free_diagonal() const;
  template <int D>
  void prepare_direct(const Layout<D>& layout, Assembly assembly);
  template <int D>
  void prepare_multigrid(const Layout<D>& layout, Assembly assembly);
  template <int D>
  void prepare_ranks(const Layout<D>& layout, Assembly assembly);
  Result iterate_from(std::span<const double> load, Buffer<double> guess, std::optional<double> goal);

  double tolerance_;
  int max_iterations_;
  const std::function<void(const SolverProgress&)>* progress_;
  Stopwatch watch_;
  Timings seconds_;
  MatrixKind kind_ = MatrixKind::definite;
  SparseRows matrix_;
  std::size_t size_ = 0;
  Buffer<double> diagonal_;  // unless the free cycle can make it anew
  const FreeCycle* free_cycle_ = nullptr;
  bool has_contrast_ = false;
  std::shared_ptr<const SharedUnknowns> shared_;
  Buffer<double> load_;
  std::optional<Decomposition> direct_;
  OperatorKind operator_kind_ = OperatorKind::stored;
  std::shared_ptr<LinearMap> map_;
  std::shared_ptr<Preconditioner> cycle_;
  std::unique_ptr<IterativeSolver> iterative_;
};

void require_valid(const SolveOptions& options);

/// The unknowns in SolveOptions::guess, which is checked. Empty if that is.
template <int D>
Buffer<double> guess_of(const SolveOptions& options, const Layout<D>& layout);

/// For Cholesky, among the unknowns. See nested_dissection().
template <int D>
Buffer<Id> elimination_order(const Layout<D>& layout, double* least_fill = nullptr);

}  // namespace weft::detail
