#pragma once

#include "kernels/equations/boundary.hpp"

namespace weft::detail {

/// A Poisson problem on the spaces of its patches, with its unknowns and boundary data found.
template <int D>
class Discretisation {
 public:
  /// Throws SolverError if the system is bound to be singular. The elements of `surveys`, which must outlive this, are
  /// integrated box by box.
  Discretisation(PatchSpaces<D> spaces, Posed<D> problem, int quadrature,
                 std::span<const PoissonSurvey<D>> surveys = {});
  Discretisation(const BasicSpace<D>& space, const BasicPoissonProblem<D>& problem, int quadrature)
      : Discretisation(space, Posed<D>(problem, data_of(space)), quadrature) {}
  Discretisation(const Discretisation&) = delete;
  Discretisation& operator=(const Discretisation&) = delete;

  const PatchSpaces<D>& spaces() const { return spaces_; }
  const Posed<D>& problem() const { return problem_; }
  const Glued& glued() const { return glued_; }
  const Numbering& numbering() const { return numbering_; }
  std::size_t size() const { return numbering_.functions.size(); }
  bool is_pure_neumann() const { return pure_neumann_; }
  /// What was changed in the problem, in words for the user.
  const std::vector<std::string>& notes() const { return notes_; }

  /// The rows from `first` to before `last`.
  LinearSystem assemble(std::size_t first, std::size_t last) const;
  std::vector<BasicSpline<D>> to_splines(std::span<const double> unknowns) const;

 private:
  std::vector<Form<D>> forms() const;
  BoundaryData<D> boundary_data() const;
  FieldIntegrals integrate(BasicField<D> BasicPoissonProblem<D>::*field, std::string_view name) const;
  void balance_source();

  PatchSpaces<D> spaces_;
  Posed<D> problem_;
  int quadrature_;
  std::vector<PoissonSurvey<D>> own_surveys_;
  std::span<const PoissonSurvey<D>> surveys_;
  Glued glued_;
  Numbering numbering_;
  NeumannLoad neumann_;
  bool pure_neumann_ = false;
  double source_shift_ = 0;
  std::vector<std::string> notes_;
};

}  // namespace weft::detail
