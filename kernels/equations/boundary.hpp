#pragma once

#include <weft/poisson.hpp>

#include "kernels/equations/poisson_form.hpp"
#include "kernels/equations/poisson_survey.hpp"

namespace weft::detail {

template <int D>
bool is_dirichlet(const BasicBoundaryCondition<D>& condition) {
  return condition.kind == BasicBoundaryCondition<D>::Kind::dirichlet;
}

/// The functions that do not vanish on some Dirichlet side, in increasing order.
template <int D>
Buffer<Id> dirichlet_functions(const BasicSpace<D>& space, const BasicBoundary<D>& boundary);

/// Their coefficients: the L2 projection of the data, in the parameter's measure, which no map can collapse.
template <int D>
std::vector<double> project_dirichlet(const SpaceData<D>& space, const Mapping<D>* mapping,
                                      const Quadrature<D>& quadrature, const PoissonSurvey<D>& survey,
                                      const BasicBoundary<D>& boundary, std::span<const Id> functions);

struct NeumannLoad {
  /// A function can come more than once.
  std::vector<std::pair<Id, double>> terms;
  FieldIntegrals flux;
};

template <int D>
NeumannLoad neumann_load(const SpaceData<D>& space, const Mapping<D>* mapping, const Quadrature<D>& quadrature,
                         const PoissonSurvey<D>& survey, const BasicBoundary<D>& boundary);

}  // namespace weft::detail
