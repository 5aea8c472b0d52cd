#pragma once

#include "kernels/equations/boundary.hpp"

namespace weft::detail {

/// A Poisson problem on a space, with its unknowns and boundary data found. Keeps references to both.
template <int D>
class Discretisation {
 public:
  /// Throws SolverError if the system is bound to be singular. The elements of `survey` are integrated box by box.
  Discretisation(const BasicSpace<D>& space, const BasicPoissonProblem<D>& problem, int quadrature,
                 const PoissonSurvey<D>* survey = nullptr);
  Discretisation(const Discretisation&) = delete;
  Discretisation& operator=(const Discretisation&) = delete;

  const Numbering& numbering() const { return numbering_; }
  std::size_t size() const { return numbering_.functions.size(); }
  bool is_pure_neumann() const { return pure_neumann_; }
  /// The mean physical length of a unit of each parameter.
  PointIn<D> scale() const;
  /// What was changed in the problem, in words for the user.
  const std::vector<std::string>& notes() const { return notes_; }

  /// The rows from `first` to before `last`.
  LinearSystem assemble(std::size_t first, std::size_t last) const;
  BasicSpline<D> to_spline(std::span<const double> unknowns) const;

 private:
  void balance_source(const Quadrature<D>& rule);

  const BasicSpace<D>& space_;
  const BasicPoissonProblem<D>& problem_;
  int quadrature_;
  std::unique_ptr<const Mapping<D>> mapping_;
  PoissonSurvey<D> own_survey_;
  const PoissonSurvey<D>* survey_;
  PoissonTerms<D> terms_;
  Numbering numbering_;
  NeumannLoad neumann_;
  bool pure_neumann_ = false;
  std::vector<std::string> notes_;
};

}  // namespace weft::detail
