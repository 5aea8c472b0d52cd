#pragma once

#include <weft/poisson.hpp>

#include "kernels/equations/poisson_form.hpp"
#include "kernels/equations/poisson_survey.hpp"

namespace weft::detail {

template <int D>
bool is_dirichlet(const BasicBoundaryCondition<D>& condition) {
  return condition.kind == BasicBoundaryCondition<D>::Kind::dirichlet;
}

/// What the integrals over the boundary take, for each patch.
template <int D>
struct BoundaryData {
  const PatchSpaces<D>& spaces;
  const Posed<D>& problem;
  std::span<const PoissonSurvey<D>> surveys;
  std::vector<Quadrature<D>> quadratures;
};

/// The functions that do not vanish on some Dirichlet side, with those that are glued to them, in increasing order.
template <int D>
Buffer<Id> dirichlet_functions(const PatchSpaces<D>& spaces, const Posed<D>& problem, const Glued& glued);

/// Their coefficients: the L2 projection of the data, in the parameter's measure, which no map can collapse.
template <int D>
std::vector<double> project_dirichlet(const BoundaryData<D>& data, std::span<const Id> functions, const Glued& glued);

struct NeumannLoad {
  /// A function can come more than once.
  std::vector<std::pair<Id, double>> terms;
  FieldIntegrals flux;
};

template <int D>
NeumannLoad neumann_load(const BoundaryData<D>& data);

}  // namespace weft::detail
