#pragma once

#include "kernels/assembly/boundary.hpp"

namespace weft::detail {

/// A Poisson problem on a space, with its unknowns and boundary data found. Keeps references to both.
class Discretisation {
 public:
  /// Throws SolverError if the system is bound to be singular.
  Discretisation(const Space& space, const PoissonProblem& problem, int quadrature);

  const Numbering& numbering() const { return numbering_; }
  std::size_t size() const { return numbering_.functions.size(); }
  bool is_pure_neumann() const { return pure_neumann_; }
  /// The mean physical length of a unit of each parameter.
  Point scale() const;

  /// The rows from `first` to before `last`.
  LinearSystem assemble(std::size_t first, std::size_t last) const;
  Spline to_spline(std::span<const double> unknowns) const;

 private:
  void balance_source();

  const Space& space_;
  const PoissonProblem& problem_;
  int quadrature_;
  std::unique_ptr<const Mapping> mapping_;
  PoissonTerms terms_;
  Numbering numbering_;
  NeumannLoad neumann_;
  bool pure_neumann_ = false;
};

}  // namespace weft::detail
