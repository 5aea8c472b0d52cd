// The chain rule to any order. The spline's Taylor series in the parameters is a sum of products of powers of the map's
// series, and the factors in that sum are the physical Taylor coefficients.
#include <Eigen/LU>

#include <weft/detail/message.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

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

template <int D>
bool is_singular(const Mapping<D>& mapping, const Jet<D>& jet) {
  const double stretch = std::abs(determinant_of(completed(jet.tangents)));
  return stretch * area(mapping.spline.space().domain()) < 1e-7 * product_of(mapping.extent.mean);
}

/// Values, and with order 1 the gradient along a surface, by x, y and z.
template <int D>
std::vector<double> evaluate_in_space(const BasicSpline<D>& spline, const Mapping<D>& mapping,
                                      const std::vector<PointIn<D>>& parameters, int order) {
  if (order > 1) fail<LimitError>("on a surface in space, physical derivatives go up to order 1, not ", order);
  std::vector<double> own = evaluate(spline, parameters, order);
  if (order == 0) return own;
  const std::vector<Jet<D>> jets = jets_at(&mapping, parameters, 1);
  const std::size_t width = spline.dimension();
  std::vector<double> values(4 * width * jets.size());
  parallel_each(jets.size(), light_grain / 4, [&](std::size_t i) {
    const Tangents<3> tangents = completed(jets[i].tangents);
    const double determinant = is_singular(mapping, jets[i]) ? std::nan("") : determinant_of(tangents);
    for (std::size_t c = 0; c < width; ++c) {
      const double* const from = &own[i * (D + 1) * width + c];
      values[4 * width * i + c] = from[0];
      for (std::size_t k = 0; k < 3; ++k) {
        values[(4 * i + 1 + k) * width + c] =
            sum_over<D>([&](Axis axis) {
              return from[(1 + static_cast<std::size_t>(axis)) * width] * normal_of(tangents, axis)[axes<3>[k]];
            }) /
            determinant;
      }
    }
  });
  return values;
}

template <int D>
std::vector<double> evaluate_physical(const BasicSpline<D>& spline, const Mapping<D>& mapping,
                                      const std::vector<PointIn<D>>& parameters, int order) {
  if (order > highest_order) fail<LimitError>("physical derivatives go up to order ", highest_order, ", not ", order);
  std::vector<double> values = evaluate(spline, parameters, order);
  if (order == 0) return values;
  const std::vector<double> map = evaluate(mapping.spline, parameters, order);
  const std::vector<PerAxis<int, D>> terms = terms_up_to<D>(order);
  const auto size = static_cast<Eigen::Index>(terms.size());
  Eigen::VectorXd factorials(size);
  for (Eigen::Index k = 0; k < size; ++k)
    factorials[k] = product_over<D>([&](Axis axis) { return std::tgamma(terms[k][axis] + 1); });

  parallel_each(parameters.size(), heavy_grain, [&](std::size_t i) {
    const Eigen::Map<const Table> of_map(&map[i * size * mapping.spline.dimension()], size, mapping.spline.dimension());

    Eigen::Map<Table> own(&values[i * size * spline.dimension()], size, spline.dimension());
    if (is_singular(mapping, jet_from<D>(of_map.data(), of_map.cols()))) {
      own.bottomRows(size - 1).setConstant(std::nan(""));
      return;
    }
    const auto divided = factorials.cwiseInverse().asDiagonal();
    const Eigen::PartialPivLU<Eigen::MatrixXd> factor(power_products(divided * of_map, terms));
    for (Eigen::Index c = 0; c < own.cols(); ++c) {
      const Eigen::VectorXd series = divided * own.col(c);
      own.col(c) = factorials.cwiseProduct(Eigen::VectorXd(factor.solve(series)));
    }
  });
  return values;
}

}  // namespace

template <int E, int D>
std::vector<double> evaluate_located(const std::vector<BasicSpline<D>>& splines, const Mappings<D>& mappings,
                                     const std::vector<Located<D>>& places, int order) {
  std::vector<std::vector<PointIn<D>>> parameters(splines.size());
  for (const Located<D>& place : places) parameters[place.patch].push_back(place.parameter);
  std::vector<std::vector<double>> by_patch(splines.size());
  parallel_chunks(splines.size(), [&](std::size_t i) {
    if (splines[i].dimension() != splines[0].dimension()) throw InputError("the splines differ in their components");
    by_patch[i] =
        (E == D ? evaluate_physical<D> : evaluate_in_space<D>)(splines[i], *mappings[i], parameters[i], order);
  });
  if (splines.size() == 1) return std::move(by_patch[0]);
  const std::size_t stride = derivatives_up_to<E>(order) * splines[0].dimension();
  std::vector<double> values = large_vector<double>(places.size() * stride);
  std::vector<std::size_t> taken(splines.size());
  for (std::size_t i = 0; i < places.size(); ++i)
    std::copy_n(&by_patch[places[i].patch][taken[places[i].patch]++ * stride], stride, &values[i * stride]);
  return values;
}

template decltype(evaluate_located<2, 2>) evaluate_located<2, 2>;
template decltype(evaluate_located<3, 2>) evaluate_located<3, 2>;
template decltype(evaluate_located<3, 3>) evaluate_located<3, 3>;

}  // namespace weft::detail
