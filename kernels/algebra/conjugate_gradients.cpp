#include "kernels/algebra/conjugate_gradients.hpp"

#include <cmath>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

namespace weft::detail {

int ConjugateGradients::solve(Buffer<double> load, std::span<double> x, double tolerance) {
  const double load_norm = std::sqrt(dot(load, load));
  if (load_norm == 0) std::fill(x.begin(), x.end(), 0);
  if (dot(x, x) > 0) {
    Buffer<double> product(x.size());
    matrix_.multiply(x, product);
    parallel_each(x.size(), light_grain, [&](std::size_t i) { load[i] -= product[i]; });
  }
  return solve_from(std::move(load), load_norm, x, tolerance, {});
}

int ConjugateGradients::solve_from(Buffer<double> residual, double load_norm, std::span<double> x, double tolerance,
                                   std::optional<double> enough) {
  const std::size_t size = x.size();
  double energy = 0;
  double squared = dot(residual, residual);
  Buffer<double> direction = filled(size, 0.0);
  double product = 1;
  for (int iteration = 0;; ++iteration) {
    const double relative = load_norm == 0 ? 0 : std::sqrt(squared) / load_norm;
    iteration == 0 ? history_.start(relative) : history_.add(energy, relative);
    if (watcher_) watcher_(iteration, relative);
    if (relative <= tolerance && std::isfinite(load_norm)) return iteration;
    if (history_.has_settled(enough)) return iteration;
    if (iteration == max_iterations_ || !std::isfinite(relative) || !std::isfinite(load_norm)) {
      fail<SolverError>("multigrid did not converge: the relative residual is ", Rounded{relative}, " after ",
                        iteration, " iterations, and the tolerance is ", tolerance);
    }
    const std::span<double> work = preconditioner_.apply(residual);
    const double previous = std::exchange(product, dot(residual, work));
    const double turn = iteration == 0 ? 0 : product / previous;
    parallel_each(size, light_grain, [&](std::size_t i) { direction[i] = work[i] + turn * direction[i]; });
    const double curvature = matrix_.multiply(direction, work);
    if (curvature <= 0 || product <= 0) throw IndefiniteError();
    const double step = product / curvature;
    energy = step * product;
    squared = parallel_sum<double>(size, light_grain, [&](std::size_t i) {
      x[i] += step * direction[i];
      residual[i] -= step * work[i];
      return residual[i] * residual[i];
    });
  }
}

/// The steps are conjugate, so their energies add up.
std::optional<double> StepHistory::last_change(double reduction) const {
  constexpr std::size_t most_iterations = 4;  // a preconditioner that needs more may overlook some errors
  double energy = 0;
  for (std::size_t back = 1; back <= std::min(most_iterations, steps_.size()); ++back) {
    const Step& step = steps_[steps_.size() - back];
    energy += step.energy;
    if (residual_ <= reduction * step.residual_before) return std::sqrt(energy);
  }
  return {};
}

}  // namespace weft::detail
