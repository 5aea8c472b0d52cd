// The Piola maps, which take the splines of a vector field, one for each direction, to its physical components.
//
// With J the Jacobian for parameters that run from 0 to 1, they are J / |det J| and J^-T. The first keeps fluxes
// through faces and the second integrals along edges, so that facing functions of two patches differ by a sign at most.
#pragma once

#include <Eigen/Core>

#include <weft/multipatch.hpp>

#include "kernels/evaluation/mapping.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {

/// The matrix [component][direction], and then its derivative by each physical coordinate.
template <int D>
using PiolaMap = std::array<Eigen::Matrix<double, D, D>, D + 1>;

/// Scratch for one task.
template <int D>
class PiolaMaps {
 public:
  PiolaMaps(const Mapping<D>* mapping, const BoxIn<D>& domain, multipatch::Conformity conformity);

  /// At up to `lanes` parameters. They are not finite where the map is singular.
  std::array<PiolaMap<D>, lanes> operator()(std::span<const PointIn<D>> points);

 private:
  Eigen::Matrix<double, D, 1> lengths_;
  bool is_curl_;
  std::size_t dimension_ = 0;
  std::optional<PointEvaluator<D>> evaluator_;
  std::vector<double> values_;
};

}  // namespace weft::detail
