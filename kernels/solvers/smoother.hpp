#pragma once

#include <vector>

#include "engine/base/adjacency.hpp"
#include "kernels/assembly/sparse_rows.hpp"

namespace weft::detail {

/// Gauss-Seidel on some rows of a symmetric matrix. Blocks of successive rows are coloured so that those of one colour
/// share no entry: they run in parallel, and the result is that of one fixed serial order.
class Smoother {
 public:
  Smoother() = default;
  /// Row i belongs to the unknown slots[i]. `places` maps each slot to such an i, or to no_id.
  Smoother(std::span<const Id> slots, Buffer<Row> rows, std::span<const Id> places);

  const Row& row(std::size_t i) const { return rows_[i]; }
  /// `load` is by row and `x` by slot. A backward sweep is the adjoint of a forward one.
  void sweep(std::span<const Id> slots, const double* load, double* x, bool forward) const;

 private:
  Buffer<Row> rows_;
  Buffer<double> inverse_diagonal_;
  std::vector<std::vector<Id>> colours_;
};

}  // namespace weft::detail
