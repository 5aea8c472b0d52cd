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
template <int D>
SupportRule<D>::SupportRule(DegreeIn<D> degree) {
  for (const Axis axis : axes<D>) {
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

template <int D>
double SupportRule<D>::checked(double coefficient, const Knots<D>& knots, const BasicField<D>& function) const {
  const BoxIn<D> support = support_of(knots);
  PerAxis<Eigen::VectorXd, D> weights;
  PerAxis<Eigen::VectorXd, D> nodes;
  for (const Axis axis : axes<D>) {
    const double half = support[axis].length() / 2;
    const PerOrder blossoms = monomial_coefficients(knots[axis], support[axis].middle(), half);
    const Eigen::MatrixXd& monomials = fits_[axis].monomials;
    weights[axis] =
        monomials.transpose().lazyProduct(Eigen::Map<const Eigen::VectorXd>(blossoms.data(), monomials.rows()));
    nodes[axis] = support[axis].middle() + half * fits_[axis].nodes.array();
  }
  const auto counts = per_axis<D>([&](Axis axis) { return nodes[axis].size(); });
  std::vector<PointIn<D>> points;
  for_each_place(
      counts, [&](auto place) { points.push_back(per_axis<D>([&](Axis axis) { return nodes[axis][place[axis]]; })); });
  const std::vector<double> samples = values_at(function, "the function", points);
  const Eigen::Map<const Eigen::VectorXd> values(samples.data(), product_of(counts));

  // Each product works on the fastest axis, and makes it the slowest.
  Eigen::MatrixXd weighted = values;
  Eigen::MatrixXd smoothed = values;
  for (const Axis axis : axes<D>) {
    const auto lines = [&](const Eigen::MatrixXd& all) {
      return Eigen::Map<const Eigen::MatrixXd>(all.data(), counts[axis], all.size() / counts[axis]).transpose();
    };
    weighted = Eigen::MatrixXd(lines(weighted).lazyProduct(weights[axis]));
    smoothed = Eigen::MatrixXd(lines(smoothed).lazyProduct(fits_[axis].projection));
  }
  const Interval range{values.minCoeff(), values.maxCoeff()};
  const double own = weighted(0, 0);
  const double misfit =
      (Eigen::Map<const Eigen::VectorXd>(smoothed.data(), values.size()) - values).cwiseAbs().maxCoeff();
  const double chosen = std::abs(coefficient - own) <= agreement * range.length() ? coefficient : own;
  const double doubt = misfit * product_over<D>([&](Axis axis) { return weights[axis].cwiseAbs().sum(); });
  if (doubt <= tolerable_doubt * range.length()) return chosen;
  return std::clamp(chosen, range.lo - overshoot * range.length(), range.hi + overshoot * range.length());
}

template class SupportRule<2>;
template class SupportRule<3>;

}  // namespace weft::detail
