// The chain rule to any order. The spline's Taylor series in the parameters is a sum of products of powers of the map's
// series, and the factors in that sum are the physical Taylor coefficients.
#include <Eigen/LU>

#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/base/message.hpp"
#include "engine/base/vectors.hpp"
#include "kernels/evaluation/physical_points.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

constexpr int highest_order = 8;

using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;  // (derivative, component)

/// The exponents of the terms, in the order of the derivatives.
template <int D>
std::vector<PerAxis<int, D>> terms_up_to(int order) {
  std::vector<PerAxis<int, D>> terms(derivatives_up_to<D>(order));
  for_each_derivative(order, on_each_axis<D>(order),
                      [&](PerAxis<int, D> term) { terms[derivative_index(term)] = term; });
  return terms;
}

/// Column k is the series of the product of the map's components, less their values, to the powers of term k.
template <int D>
Eigen::MatrixXd power_products(const Table& series, const std::vector<PerAxis<int, D>>& terms) {
  const auto index = [](PerAxis<int, D> term) { return static_cast<Eigen::Index>(derivative_index(term)); };
  const Eigen::Index size = series.rows();
  Eigen::MatrixXd products = Eigen::MatrixXd::Zero(size, size);
  products(0, 0) = 1;
  for (Eigen::Index k = 1; k < size; ++k) {
    const Axis axis = largest_axis(terms[k]);
    const auto component = static_cast<Eigen::Index>(axis);
    PerAxis<int, D> lower = terms[k];
    --lower[axis];
    const Eigen::Index before = index(lower);
    for (Eigen::Index a = 0; a < size; ++a) {
      for (Eigen::Index b = 1; b < size; ++b) {
        const Eigen::Index sum = index(per_axis<D>([&](Axis each) { return terms[a][each] + terms[b][each]; }));
        if (sum < size) products(sum, k) += products(a, before) * series(b, component);
      }
    }
  }
  return products;
}

}  // namespace

template <int D>
std::vector<double> evaluate_physical(const BasicSpline<D>& spline, const Mapping<D>& mapping,
                                      const std::vector<PointIn<D>>& parameters, int order) {
  if (order > highest_order) fail<LimitError>("physical derivatives go up to order ", highest_order, ", not ", order);
  std::vector<double> values = evaluate(spline, parameters, order);
  if (order == 0) return values;
  const std::vector<double> map = evaluate(mapping.spline, parameters, order);
  const BoxIn<D> domain = spline.space().domain();
  const PointIn<D> lengths = extent_of(&mapping, domain).mean;
  const std::vector<PerAxis<int, D>> terms = terms_up_to<D>(order);
  const auto size = static_cast<Eigen::Index>(terms.size());
  Eigen::VectorXd factorials(size);
  for (Eigen::Index k = 0; k < size; ++k)
    factorials[k] = product_over<D>([&](Axis axis) { return std::tgamma(terms[k][axis] + 1); });

  parallel_each(parameters.size(), heavy_grain, [&](std::size_t i) {
    const Eigen::Map<const Table> of_map(&map[i * size * mapping.spline.dimension()], size, mapping.spline.dimension());
    const double stretch = std::abs(determinant_of(tangents_from<D>(of_map.data(), of_map.cols())));
    if (stretch * area(domain) < 1e-7 * product_of(lengths)) {
      fail<InputError>("the map is singular at ", point_from<D>(of_map.data()),
                       ", so there are no physical derivatives");
    }
    Eigen::Map<Table> own(&values[i * size * spline.dimension()], size, spline.dimension());
    const auto divided = factorials.cwiseInverse().asDiagonal();
    const Eigen::PartialPivLU<Eigen::MatrixXd> factor(power_products(divided * of_map, terms));
    for (Eigen::Index c = 0; c < own.cols(); ++c) {
      const Eigen::VectorXd series = divided * own.col(c);
      own.col(c) = factorials.cwiseProduct(Eigen::VectorXd(factor.solve(series)));
    }
  });
  return values;
}

WEFT_IN_BOTH_DIMENSIONS(evaluate_physical);

}  // namespace weft::detail
