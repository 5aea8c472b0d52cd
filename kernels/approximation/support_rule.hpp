// A second opinion on a coefficient of the quasi-interpolant, from the least-squares polynomial on the whole support.
// It is less accurate than interpolation on one span, but it extrapolates nowhere, and its misfit shows whether the
// data are resolved.
#pragma once

#include <Eigen/Core>

#include <weft/field.hpp>

#include "engine/space_data.hpp"

namespace weft::detail {

template <int D>
class SupportRule {
 public:
  explicit SupportRule(DegreeIn<D> degree);

  /// `coefficient` if the two agree. Otherwise the fit's own, which is kept near the range of the data unless the fit
  /// is good enough to be trusted beyond it.
  double checked(double coefficient, const Knots<D>& knots, const BasicField<D>& function) const;

 private:
  struct Fit {
    Eigen::VectorXd nodes;       // on [-1, 1]
    Eigen::MatrixXd monomials;   // from the values there to the fit's coefficients
    Eigen::MatrixXd projection;  // and to its values
  };

  PerAxis<Fit, D> fits_;
};

}  // namespace weft::detail
