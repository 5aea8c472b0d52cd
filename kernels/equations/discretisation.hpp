#pragma once

#include "kernels/equations/boundary.hpp"

namespace weft::detail {

/// A Poisson problem on a space, with its unknowns and boundary data found. Keeps references to both.
class Discretisation {
 public:
  /// Throws SolverError if the system is bound to be singular. The elements of `survey` are integrated box by box.
  Discretisation(const Space& space, const PoissonProblem& problem, int quadrature,
                 const PoissonSurvey* survey = nullptr);
  Discretisation(const Discretisation&) = delete;
  Discretisation& operator=(const Discretisation&) = delete;

  const Numbering& numbering() const { return numbering_; }
  std::size_t size() const { return numbering_.functions.size(); }
  bool is_pure_neumann() const { return pure_neumann_; }
  /// The mean physical length of a unit of each parameter.
  Point scale() const;
  /// What was changed in the problem, in words for the user.
  const std::vector<std::string>& notes() const { return notes_; }

  /// The rows from `first` to before `last`.
  LinearSystem assemble(std::size_t first, std::size_t last) const;
  Spline to_spline(std::span<const double> unknowns) const;

 private:
  void balance_source(const Quadrature& rule);

  const Space& space_;
  const PoissonProblem& problem_;
  int quadrature_;
  std::unique_ptr<const Mapping> mapping_;
  PoissonSurvey own_survey_;
  const PoissonSurvey* survey_;
  PoissonTerms terms_;
  Numbering numbering_;
  NeumannLoad neumann_;
  bool pure_neumann_ = false;
  std::vector<std::string> notes_;
};

}  // namespace weft::detail
