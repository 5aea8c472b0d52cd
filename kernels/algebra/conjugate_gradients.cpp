#include "kernels/algebra/conjugate_gradients.hpp"

#include <cmath>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

namespace weft::detail {

int ConjugateGradients::solve(Buffer<double> residual, std::span<double> x, double tolerance) {
  const std::size_t size = x.size();
  const double load_norm = std::sqrt(dot(residual, residual));
  history_.clear();
  if (load_norm == 0) {
    std::fill(x.begin(), x.end(), 0);
    return 0;
  }
  auto squared = parallel_sum<double>(size, light_grain / 4, [&](std::size_t i) {
    residual[i] -= matrix_[i].dot(x.data());
    return residual[i] * residual[i];
  });
  Buffer<double> direction = filled(size, 0.0);
  double product = 1;
  for (int iteration = 0;; ++iteration) {
    const double relative = last_residual_ = std::sqrt(squared) / load_norm;
    if (relative <= tolerance && std::isfinite(load_norm)) return iteration;
    if (iteration == max_iterations_ || !std::isfinite(relative) || !std::isfinite(load_norm)) {
      fail<SolverError>("multigrid did not converge: the relative residual is ", Rounded{relative}, " after ",
                        iteration, " iterations, and the tolerance is ", tolerance);
    }
    const std::span<double> work = preconditioner_.apply(residual);
    const double previous = std::exchange(product, dot(residual, work));
    const double turn = iteration == 0 ? 0 : product / previous;
    parallel_each(size, light_grain, [&](std::size_t i) { direction[i] = work[i] + turn * direction[i]; });
    const double curvature = detail::multiply(matrix_, direction, work);
    if (curvature <= 0 || product <= 0) throw IndefiniteError();
    const double step = product / curvature;
    history_.push_back({relative, step * product});
    squared = parallel_sum<double>(size, light_grain, [&](std::size_t i) {
      x[i] += step * direction[i];
      residual[i] -= step * work[i];
      return residual[i] * residual[i];
    });
  }
}

/// The steps are conjugate, so their energies add up.
std::optional<double> ConjugateGradients::last_change(double reduction) const {
  constexpr std::size_t most_iterations = 4;  // a preconditioner that needs more may overlook some errors
  double energy = 0;
  for (std::size_t back = 1; back <= std::min(most_iterations, history_.size()); ++back) {
    const Iteration& iteration = history_[history_.size() - back];
    energy += iteration.energy;
    if (last_residual_ <= reduction * iteration.residual) return std::sqrt(energy);
  }
  return {};
}

}  // namespace weft::detail
