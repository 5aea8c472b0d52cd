// The chain rule to any order. The spline's Taylor series in the parameters is a sum of products of powers of the map's
// two series, and the factors in that sum are the physical Taylor coefficients.
#include <Eigen/LU>

#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/base/message.hpp"
#include "kernels/evaluation/physical_points.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

constexpr int highest_order = 8;

using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;  // (derivative, component)

/// The exponents of the terms, in the order of the derivatives.
std::vector<PerAxis<int>> terms_up_to(int order) {
  std::vector<PerAxis<int>> terms;
  for (int total = 0; total <= order; ++total) {
    for (int y = 0; y <= total; ++y) terms.push_back({total - y, y});
  }
  return terms;
}

/// Column k is the series of the product of the map's components, less their values, to the powers of term k.
Eigen::MatrixXd power_products(const Table& series, const std::vector<PerAxis<int>>& terms) {
  const auto index = [](int x, int y) { return static_cast<Eigen::Index>(derivative_index(x, y)); };
  const Eigen::Index size = series.rows();
  Eigen::MatrixXd products = Eigen::MatrixXd::Zero(size, size);
  products(0, 0) = 1;
  for (Eigen::Index k = 1; k < size; ++k) {
    const Eigen::Index component = terms[k].x > 0 ? 0 : 1;
    const Eigen::Index before = component == 0 ? index(terms[k].x - 1, terms[k].y) : index(0, terms[k].y - 1);
    for (Eigen::Index a = 0; a < size; ++a) {
      for (Eigen::Index b = 1; b < size; ++b) {
        const Eigen::Index sum = index(terms[a].x + terms[b].x, terms[a].y + terms[b].y);
        if (sum < size) products(sum, k) += products(a, before) * series(b, component);
      }
    }
  }
  return products;
}

}  // namespace

std::vector<double> evaluate_physical(const Spline& spline, const Mapping& mapping,
                                      const std::vector<Point>& parameters, int order) {
  if (order > highest_order) fail<LimitError>("physical derivatives go up to order ", highest_order, ", not ", order);
  std::vector<double> values = evaluate(spline, parameters, order);
  if (order == 0) return values;
  const std::vector<double> map = evaluate(mapping.spline, parameters, order);
  const Box domain = spline.space().domain();
  const Point lengths = extent_of(&mapping, domain).mean;
  const std::vector<PerAxis<int>> terms = terms_up_to(order);
  const auto size = static_cast<Eigen::Index>(terms.size());
  Eigen::VectorXd factorials(size);
  for (Eigen::Index k = 0; k < size; ++k) factorials[k] = std::tgamma(terms[k].x + 1) * std::tgamma(terms[k].y + 1);

  parallel_each(parameters.size(), heavy_grain, [&](std::size_t i) {
    const Eigen::Map<const Table> of_map(&map[i * size * mapping.spline.dimension()], size, mapping.spline.dimension());
    const double stretch = std::abs(of_map(1, 0) * of_map(2, 1) - of_map(1, 1) * of_map(2, 0));
    if (stretch * area(domain) < 1e-7 * lengths.x * lengths.y) {
      fail<InputError>("the map is singular at ", Point{of_map(0, 0), of_map(0, 1)},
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

}  // namespace weft::detail
