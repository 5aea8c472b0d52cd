#include "kernels/forms/whole_blocks.hpp"

#include <cmath>

namespace weft::detail {
namespace {

/// Solves through a larger, scaled system, in which unknown i is at places[i].
class PaddedSolver : public IterativeSolver {
 public:
  PaddedSolver(std::unique_ptr<IterativeSolver> padded, Buffer<Id> places, std::size_t size, double scale)
      : padded_(std::move(padded)), places_(std::move(places)), size_(size), scale_(scale) {}

  void multiply(std::span<const double> x, std::span<double> product) override {
    Buffer<double> wide(size_);
    padded_->multiply(spread(x, 1), wide);
    gather(wide, 1 / scale_, product);
  }

  int solve(Buffer<double> load, std::span<double> x, double tolerance) override {
    const double norm = std::sqrt(dot(load, load));
    const double unit = norm > 0 && std::isfinite(norm) ? std::exp2(std::ilogb(norm)) : 1;
    Buffer<double> wide = spread(x, 1 / (unit * scale_));
    const int iterations = padded_->solve(spread(load, 1 / unit), wide, tolerance);
    gather(wide, unit * scale_, x);
    return iterations;
  }

 private:
  Buffer<double> spread(std::span<const double> values, double factor) const {
    Buffer<double> wide = filled(size_, 0.0);
    parallel_each(values.size(), light_grain, [&](std::size_t i) { wide[places_[i]] = factor * values[i]; });
    return wide;
  }
  void gather(std::span<const double> wide, double factor, std::span<double> values) const {
    parallel_each(values.size(), light_grain, [&](std::size_t i) { values[i] = factor * wide[places_[i]]; });
  }

  std::unique_ptr<IterativeSolver> padded_;
  Buffer<Id> places_;
  std::size_t size_;
  double scale_;
};

}  // namespace

std::unique_ptr<IterativeSolver> prepare_in_whole_blocks(const DistributedSolver& ranks, const Numbering& numbering,
                                                         std::pair<std::size_t, std::size_t> indices, SparseRows rows,
                                                         std::span<const double> diagonal, MatrixKind kind,
                                                         const Blocks& blocks, int max_iterations) {
  const auto width = static_cast<std::size_t>(blocks.size);
  const auto is_free = [&](std::size_t place) {
    return width == 1 || (numbering.free[place / width] >> place % width & 1U) != 0;
  };
  const std::size_t size = numbering.functions.size() * width;
  Buffer<Id> places = parallel_select<Id>(size, light_grain, is_free);
  double largest = 0;
  for (const double entry : diagonal) largest = std::max(largest, std::abs(entry));
  const double scale = largest > 0 ? 1 / largest : 1;
  for (int& column : rows.columns) column = static_cast<int>(places[column]);
  for (double& value : rows.values) value *= scale;
  if (places.size() < size) {
    const SparseRows narrow = std::exchange(rows, {});
    for (std::size_t place = indices.first * width, row = 0; place < indices.second * width; ++place) {
      const double beside = std::abs(diagonal[numbering.firsts[place / width]]);
      is_free(place) ? rows.add(narrow[row++]) : rows.add(static_cast<Id>(place), beside > 0 ? scale * beside : 1);
      rows.end_row();
    }
  }
  return std::make_unique<PaddedSolver>(ranks.prepare(std::move(rows), kind, blocks, max_iterations), std::move(places),
                                        size, scale);
}

}  // namespace weft::detail
