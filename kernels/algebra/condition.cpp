#include "kernels/algebra/condition.hpp"

#include <Eigen/Eigenvalues>
#include <random>

#include <weft/error.hpp>

#include "kernels/algebra/cholesky.hpp"

namespace weft::detail {
namespace {

double largest_eigenvalue(std::size_t size, FunctionRef<void(std::span<const double>, std::span<double>)> apply) {
  constexpr int most_steps = 100;
  std::vector<double> previous(size);
  std::vector<double> current(size);
  std::vector<double> next(size);
  std::minstd_rand random(1);
  for (double& value : next) value = static_cast<double>(random() % 2001) / 1000 - 0.9995;
  Eigen::VectorXd diagonal(most_steps);
  Eigen::VectorXd norms(most_steps);
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> ritz;
  double estimate = 0;
  for (int step = 0; step < most_steps; ++step) {
    norms[step] = std::sqrt(dot(next, next));
    if (step > 0 && norms[step] <= 1e-13 * estimate) break;
    std::swap(previous, current);
    for (std::size_t i = 0; i < size; ++i) current[i] = next[i] / norms[step];
    apply(current, next);
    diagonal[step] = dot(current, next);
    for (std::size_t i = 0; i < size; ++i) next[i] -= diagonal[step] * current[i] + norms[step] * previous[i];
    // Scaled, because Eigen's test for a negligible entry is not relative.
    ritz.computeFromTridiagonal(diagonal.head(step + 1) / diagonal[0], norms.segment(1, step) / diagonal[0],
                                Eigen::EigenvaluesOnly);
    const double before = std::exchange(estimate, ritz.eigenvalues().maxCoeff() * diagonal[0]);
    if (step >= 10 && estimate - before < 1e-6 * estimate) break;
  }
  return estimate;
}

}  // namespace

double estimate_condition(MatrixView matrix, std::span<const Id> order) {
  if (matrix.rows == 0) throw InputError("a matrix without rows has no condition number");
  Cholesky factor(matrix, order);
  factor.factorize();
  const auto product = [&](std::span<const double> x, std::span<double> y) { multiply(matrix, x, y); };
  const auto inverse = [&](std::span<const double> x, std::span<double> y) {
    std::copy(x.begin(), x.end(), y.begin());
    factor.solve(y);
  };
  const double condition = largest_eigenvalue(matrix.rows, product) * largest_eigenvalue(matrix.rows, inverse);
  // Beyond this the figure is rounding, unless it comes from the scale of the rows alone.
  constexpr double meaningless = 1e15;
  if (condition < meaningless) return condition;
  const Buffer<double> diagonal = diagonal_of(matrix);
  const auto scaled_inverse = [&](std::span<const double> x, std::span<double> y) {
    for (std::size_t i = 0; i < y.size(); ++i) y[i] = x[i] * std::sqrt(diagonal[i]);
    factor.solve(y);
    for (std::size_t i = 0; i < y.size(); ++i) y[i] *= std::sqrt(diagonal[i]);
  };
  if (largest_eigenvalue(matrix.rows, scaled_inverse) > meaningless) throw IndefiniteError();
  return condition;
}

}  // namespace weft::detail
