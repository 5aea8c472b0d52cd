#pragma once

#include <weft/poisson.hpp>

#include "kernels/equations/poisson_form.hpp"
#include "kernels/equations/poisson_survey.hpp"

namespace weft::detail {

inline bool is_dirichlet(const BoundaryCondition& condition) {
  return condition.kind == BoundaryCondition::Kind::dirichlet;
}

/// The functions that do not vanish on some Dirichlet side, in increasing order.
Buffer<Id> dirichlet_functions(const Space& space, const Boundary& boundary);

/// Their coefficients: the L2 projection of the data, in the parameter's measure, which no map can collapse.
std::vector<double> project_dirichlet(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature,
                                      const PoissonSurvey& survey, const Boundary& boundary,
                                      std::span<const Id> functions);

struct NeumannLoad {
  /// A function can come more than once.
  std::vector<std::pair<Id, double>> terms;
  FieldIntegrals flux;
};

NeumannLoad neumann_load(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature,
                         const PoissonSurvey& survey, const Boundary& boundary);

}  // namespace weft::detail
