#pragma once

#include "kernels/forms/field_system.hpp"

namespace weft::detail {

/// The matrices of an eigenvalue problem on given spaces. Keeps a reference to the problem, which is homogeneous.
template <int D>
class Eigenproblem {
 public:
  Eigenproblem(const Problem<D>& problem, const forms::Form& mass, const multipatch::Spaces<D>& spaces,
               const SolveOptions& options);

  forms::Modes<D> lowest(std::size_t count);
  /// One step of inverse iteration from each of these modes, which are on a coarser mesh. The shift must be below all
  /// eigenvalues.
  std::vector<multipatch::Solution<D>> improved(const forms::Modes<D>& modes, double shift);

 private:
  using Sparse = Eigen::SparseMatrix<double>;
  struct Pairs {
    Eigen::VectorXd values;
    Eigen::MatrixXd vectors;
  };

  FieldFactor factor_at(double shift) const;
  Pairs by_lanczos(double shift, Eigen::Index count) const;
  Pairs all_at_once(double shift, Eigen::Index count) const;
  Pairs lowest_pairs(Eigen::Index count) const;

  const Problem<D>& problem_;
  const forms::Form& mass_form_;
  Integration integration_;
  FieldLayouts<D> layouts_;
  // Both have a mean diagonal entry of 1. The mass is that of the fields that have one, which come first.
  Sparse stiffness_;
  Sparse mass_;
  std::array<double, 2> scales_{};
  std::vector<FreeConstant> constants_;
  std::vector<std::string> notes_;
};

/// Throws InputError unless the equation has modes.
template <int D>
Problem<D> problem_for_modes(const forms::Equation& equation, const multipatch::Domain<D>& domain);

}  // namespace weft::detail
