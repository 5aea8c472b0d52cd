// The linear systems of an equation whose fields have spaces of their own, and their solution.
#pragma once

#include "kernels/forms/problem.hpp"
#include "kernels/operators/field_assembler.hpp"

namespace weft::detail {

/// With their boundary values. Fields that share the spaces get one layout.
template <int D>
FieldLayouts<D> layouts_of(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options);
/// On the spaces of a solution.
template <int D>
FieldLayouts<D> layouts_like(const Problem<D>& problem, const Fields<D>& solution, const SolveOptions& options);

/// A component to which any constant can be added, such as the pressure of an enclosed flow.
struct FreeConstant {
  Buffer<Id> unknowns;
  /// The integrals of their functions.
  Buffer<double> masses;

  /// Takes a constant off the source, so that there is a solution. `sizes` are those of the load's terms.
  void balance(std::span<double> load, std::span<const double> sizes, std::vector<std::string>& notes) const;
  void take_mean_off(std::span<double> values) const;
};

/// Among those whose mean is to be zero. `rows` has the rows of their fields at least.
template <int D>
std::vector<FreeConstant> free_constants(const Problem<D>& problem, const FieldLayouts<D>& layouts,
                                         const MatrixPieces& rows);

template <int D>
void add_field_point_loads(const Problem<D>& problem, const FieldLayouts<D>& layouts, std::span<double> load);

struct FieldMatrix {
  SparseRows matrix;
  Buffer<double> load;
  MatrixKind kind;
  std::vector<FreeConstant> constants = {};
  std::vector<std::string> notes = {};
};

template <int D>
FieldMatrix assemble_fields(const Problem<D>& problem, const FieldLayouts<D>& layouts, const forms::Form& form,
                            const Integration& integration);

/// The direct solver. It scales each unknown by its diagonal entry, or a multiplier by that of its Schur complement,
/// so that neither units nor small elements mislead the pivoting.
class FieldFactor {
 public:
  template <int D>
  FieldFactor(const FieldLayouts<D>& layouts, SparseRows matrix, MatrixKind kind,
              std::span<const FreeConstant> constants);

  /// In place.
  void solve(std::span<double> vector);
  bool is_definite() const { return factor_->is_definite(); }
  /// The size of a unit of each unknown, in energy.
  const Buffer<double>& weights() const { return weights_; }

 private:
  Buffer<double> weights_;
  std::span<const FreeConstant> constants_;
  std::unique_ptr<Decomposition> factor_;
};

struct FieldResult {
  Buffer<double> unknowns;
  /// As in FieldFactor.
  Buffer<double> weights;
  int iterations = 0;
  bool is_up_to_constant = false;
  Timings seconds = {};
  std::vector<std::string> notes = {};
};

/// By a block preconditioner on multigrid. The guess may be empty.
template <int D>
FieldResult solve_by_blocks(const Problem<D>& problem, const FieldLayouts<D>& layouts, const forms::Form& form,
                            const SolveOptions& options, std::span<const double> guess);

/// Newton's method tries `start` first, which may be on other spaces.
template <int D>
multipatch::Solution<D> solve_fields(const Problem<D>& problem, const multipatch::Spaces<D>& spaces,
                                     const SolveOptions& options, const Fields<D>* start = nullptr);

}  // namespace weft::detail
