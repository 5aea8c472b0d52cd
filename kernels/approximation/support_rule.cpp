#include "kernels/approximation/support_rule.hpp"

#include <cmath>
#include <numbers>

#include "kernels/approximation/blossom.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {
namespace {

// As shares of the range of the data on the support.
constexpr double agreement = 0.25;
constexpr double tolerable_doubt = 0.25;
constexpr double overshoot = 0.2;

}  // namespace

/// At Chebyshev points the Chebyshev polynomials are orthogonal, so no system is solved.
SupportRule::SupportRule(Degree degree) {
  for (const Axis axis : axes) {
    const int order = degree[axis] + 1;
    const int count = 2 * order;
    const Eigen::VectorXd angles = Eigen::VectorXd::LinSpaced(count, 0.5, count - 0.5) * std::numbers::pi / count;
    Eigen::MatrixXd values(count, order);
    Eigen::MatrixXd monomials = Eigen::MatrixXd::Identity(order, order);
    for (int k = 0; k < order; ++k) {
      values.col(k) = (k * angles).array().cos();
      if (k < 2) continue;
      monomials.col(k) = -monomials.col(k - 2);
      monomials.col(k).tail(order - 1) += 2 * monomials.col(k - 1).head(order - 1);
    }
    Eigen::MatrixXd analysis = values.transpose() * (2.0 / count);
    analysis.row(0) /= 2;
    fits_[axis] = {values.col(1), monomials.lazyProduct(analysis), values.lazyProduct(analysis)};
  }
}

double SupportRule::checked(double coefficient, const Knots& knots, const Field& function) const {
  const Box support = support_of(knots);
  PerAxis<Eigen::VectorXd> weights;
  PerAxis<Eigen::VectorXd> nodes;
  for (const Axis axis : axes) {
    const double half = support[axis].length() / 2;
    const PerOrder blossoms = monomial_coefficients(knots[axis], support[axis].middle(), half);
    const Eigen::MatrixXd& monomials = fits_[axis].monomials;
    weights[axis] =
        monomials.transpose().lazyProduct(Eigen::Map<const Eigen::VectorXd>(blossoms.data(), monomials.rows()));
    nodes[axis] = support[axis].middle() + half * fits_[axis].nodes.array();
  }
  const Eigen::MatrixXd x = nodes.x.replicate(1, nodes.y.size());
  const Eigen::MatrixXd y = nodes.y.transpose().replicate(nodes.x.size(), 1);
  Eigen::MatrixXd values(x.rows(), x.cols());
  const auto count = static_cast<std::size_t>(values.size());
  sample(function, "the function", {x.data(), count}, {y.data(), count}, {values.data(), count});

  const Interval range{values.minCoeff(), values.maxCoeff()};
  const double own = weights.x.dot(values.lazyProduct(weights.y));
  const Eigen::MatrixXd smoothed = fits_.x.projection.lazyProduct(values);
  const double misfit = (smoothed.lazyProduct(fits_.y.projection) - values).cwiseAbs().maxCoeff();
  const double chosen = std::abs(coefficient - own) <= agreement * range.length() ? coefficient : own;
  const double doubt = misfit * weights.x.lpNorm<1>() * weights.y.lpNorm<1>();
  if (doubt <= tolerable_doubt * range.length()) return chosen;
  return std::clamp(chosen, range.lo - overshoot * range.length(), range.hi + overshoot * range.length());
}

}  // namespace weft::detail
