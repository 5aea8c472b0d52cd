#include "kernels/algebra/accuracy.hpp"

#include <cmath>

#include <weft/detail/boxes.hpp>

#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

Interval range_of_sizes(std::span<const double> values) {
  const auto in_part = [&](std::size_t begin, std::size_t end) {
    Interval range = empty_interval;
    for (std::size_t i = begin; i < end; ++i) range = hull(range, {std::abs(values[i]), std::abs(values[i])});
    return range;
  };
  return parallel_reduce(values.size(), light_grain, empty_interval, in_part,
                         [](Interval a, Interval b) { return hull(a, b); });
}

bool has_high_contrast(std::span<const double> diagonal, const Ranks* ranks) {
  const Interval range = range_of_sizes(diagonal);
  return largest_over_ranks(ranks, range.hi) > -1e6 * largest_over_ranks(ranks, -range.lo);
}

namespace {

void add_to_all(std::span<double> x, double constant) {
  parallel_each(x.size(), light_grain, [&](std::size_t i) { x[i] += constant; });
}

}  // namespace

int IterativeSolver::solve_from(Buffer<double> residual, double /*load_norm*/, std::span<double> x, double tolerance,
                                std::optional<double> /*enough*/) {
  Buffer<double> product(x.size());
  multiply(x, product);
  parallel_each(x.size(), light_grain, [&](std::size_t i) { residual[i] += product[i]; });
  return solve(std::move(residual), x, tolerance);
}

Iterated iterate(IterativeSolver& solver, bool has_contrast, std::span<const double> load, std::span<double> x,
                 double tolerance, std::optional<double> goal) {
  const std::size_t size = x.size();
  const auto whole_dot = [&](std::span<const double> a, std::span<const double> b) {
    return sum_over_ranks(solver.ranks(), dot(a, b));
  };
  Buffer<double> shifted(size);
  const bool is_rough = solver.multiply_roughly(filled(size, 1.0), shifted);
  const double squared = whole_dot(shifted, shifted);
  double offset = squared > 0 ? whole_dot(shifted, load) / squared : 0;
  // One that explains little of the load is not worth an array.
  if (offset * offset * squared <= 0.75 * whole_dot(load, load)) offset = 0;
  if (is_rough && offset != 0) solver.multiply(filled(size, 1.0), shifted);
  if (offset == 0) shifted = {};
  parallel_each(shifted.size(), light_grain, [&](std::size_t i) { shifted[i] = load[i] - offset * shifted[i]; });
  const std::span<const double> rest = offset == 0 ? load : shifted;
  const double rest_norm = std::sqrt(whole_dot(rest, rest));
  const auto residual_of_x = [&] {
    Buffer<double> residual(size);
    solver.multiply(x, residual);
    parallel_each(size, light_grain, [&](std::size_t i) { residual[i] = rest[i] - residual[i]; });
    return residual;
  };

  // A residual shows little of a smooth error, and a loose tolerance leaves such errors.
  const bool is_loose = tolerance > 1e-8;
  const double reduction = is_loose ? 1e-4 : firm_reduction;

  const bool has_guess = whole_dot(x, x) > 0;
  if (has_guess && offset != 0) add_to_all(x, -offset);
  Buffer<double> first = has_guess ? residual_of_x() : Buffer<double>();
  if (!has_guess || std::sqrt(whole_dot(first, first)) > rest_norm) {
    std::fill(x.begin(), x.end(), 0.0);  // the constant is the better guess
    first = goal || has_contrast || offset == 0 ? Buffer<double>(rest) : std::exchange(shifted, {});
  }
  // On a small system an early end saves little, and the tolerance lets it be compared with other solvers.
  constexpr double many_unknowns = 100'000;
  const bool is_large = sum_over_ranks(solver.ranks(), static_cast<double>(size)) >= many_unknowns;
  const std::optional<double> enough =
      goal && is_large && !has_contrast && !is_loose ? std::optional(*goal / 10) : std::nullopt;
  Iterated result{solver.solve_from(std::move(first), rest_norm, x, tolerance, enough), 0};

  // The energy of a correction is the error before it, and so bounds the error after it.
  const auto correct = [&](double wanted) {
    const Buffer<double> residual = residual_of_x();
    Buffer<double> correction = filled(size, 0.0);
    result.iterations += solver.solve(residual, correction, wanted);
    parallel_each(size, light_grain, [&](std::size_t i) { x[i] += correction[i]; });
    return std::sqrt(std::abs(whole_dot(correction, residual)));
  };
  if (has_contrast) correct(tolerance);
  if (goal) {
    // On a benign system the solve's own last iterations serve as the correction, if they were far below the goal.
    const std::optional<double> change = has_contrast || is_loose ? std::nullopt : solver.last_change(reduction);
    result.remainder = change && *change <= *goal / 10 ? *change : correct(reduction);
  }
  constexpr int most_corrections = 4;  // by then only rounding is left
  for (int round = 1; goal && round < most_corrections && result.remainder > *goal; ++round)
    result.remainder = correct(reduction);
  add_to_all(x, offset);
  return result;
}

Rounding rounding_effect(std::span<const double> diagonal, std::span<const double> load, std::span<const double> x,
                         std::optional<double> goal, FunctionRef<void(std::span<double>)> invert, const Ranks* ranks) {
  const auto slip = [&](std::size_t i) {
    return 4 * std::numeric_limits<double>::epsilon() * std::abs(diagonal[i] * x[i]);
  };
  const double energy = std::abs(sum_over_ranks(ranks, dot(x, load)));
  if (!(energy > 0) || !std::isfinite(energy)) return {};
  // Testing the slips with the solution alone gives too little, but seldom by more than a hundred times.
  const auto work = sum_over_ranks(
      ranks, parallel_sum<double>(x.size(), light_grain, [&](std::size_t i) { return slip(i) * std::abs(x[i]); }));
  const Rounding rough{work / std::sqrt(energy), work / energy};
  if (rough.share < 1e-8 && (!goal || rough.energy < 1e-2 * *goal) && !has_high_contrast(diagonal, ranks)) return rough;

  Buffer<double> change(x.size());
  parallel_each(x.size(), light_grain, [&](std::size_t i) { change[i] = slip(i); });
  invert(change);
  const auto squared = parallel_sum<double>(x.size(), light_grain, [&](std::size_t i) { return slip(i) * change[i]; });
  return {std::sqrt(std::abs(sum_over_ranks(ranks, squared))),
          largest_over_ranks(ranks, range_of_sizes(change).hi) / largest_over_ranks(ranks, range_of_sizes(x).hi)};
}

}  // namespace weft::detail
