#pragma once

#include "kernels/equations/balance_survey.hpp"
#include "kernels/equations/poisson_form.hpp"
#include "kernels/solvers/prepared_system.hpp"

namespace weft::detail {

/// A built-in equation on the spaces of its patches, with its unknowns and boundary data found.
template <int D>
class Discretisation {
 public:
  /// Throws if the system is bound to be singular. The elements of `surveys`, which must outlive this, are integrated
  /// box by box.
  Discretisation(PatchSpaces<D> spaces, Posed<D> problem, int quadrature,
                 std::span<const BalanceSurvey<D>> surveys = {});
  Discretisation(const BasicSpace<D>& space, const BasicPoissonProblem<D>& problem, int quadrature)
      : Discretisation(space, Posed<D>(problem, data_of(space)), quadrature) {}
  Discretisation(const Discretisation&) = delete;
  Discretisation& operator=(const Discretisation&) = delete;

  const Layout<D>& layout() const { return layout_; }
  bool is_pure_neumann() const { return pure_neumann_; }
  /// What was changed in the problem, in words for the user.
  std::vector<std::string> notes() const;
  /// Of the reaction and Robin coefficients, each over its part of the domain.
  FieldIntegrals absorption() const;

  AssembledRows assemble(std::size_t first, std::size_t last) const;
  LinearSystem assemble() const { return assemble(0, layout_.numbering().functions.size()).system; }
  std::vector<BasicSpline<D>> to_splines(std::span<const double> unknowns) const;

 private:
  Quadrature<D> quadrature(std::size_t patch) const;
  std::vector<std::vector<Hold<D>>> holds() const;
  std::vector<PatchTerm<D>> terms(std::size_t patch) const;
  FieldIntegrals integrate_inside(BasicField<D> BasicPoissonProblem<D>::*field, const char* name) const;
  FieldIntegrals integrate_on(PatchSide side, const BasicField<D>& field, const char* name) const;
  void find_anchors();
  void balance_source();

  Posed<D> problem_;
  int quadrature_;
  std::vector<BalanceSurvey<D>> own_surveys_;
  std::span<const BalanceSurvey<D>> surveys_;
  Layout<D> layout_;
  bool pure_neumann_ = false;
  double source_shift_ = 0;
  mutable std::atomic<bool> is_stabilised_ = false;
  std::vector<std::string> notes_;
};

}  // namespace weft::detail
