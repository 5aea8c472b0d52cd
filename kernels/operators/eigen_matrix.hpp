// Assembly straight into Eigen's storage. Eigen 3.4 copies a sparse matrix that is moved, so the caller provides it.
#pragma once

#include <Eigen/SparseCore>

#include "kernels/operators/assembler.hpp"

namespace weft::detail {

template <class Matrix>
void allocate(Matrix& matrix, std::span<const int> offsets) {
  const std::size_t entries = offsets.back();
  matrix.resizeNonZeros(offsets.back());
  advise_huge_pages(matrix.valuePtr(), entries * sizeof(double));
  advise_huge_pages(matrix.innerIndexPtr(), entries * sizeof(int));
  std::copy(offsets.begin(), offsets.end(), matrix.outerIndexPtr());
}

/// Returns the load. A matrix that is stored by columns gets the transpose.
template <int D, class Matrix>
Eigen::VectorXd fill_eigen(const Assembler<D>& assembler, Matrix& matrix) {
  const auto count = static_cast<Eigen::Index>(assembler.offsets().size() - 1);
  matrix.resize(count, count);
  allocate(matrix, assembler.offsets());
  Eigen::VectorXd load(count);
  assembler.fill(matrix.innerIndexPtr(), matrix.valuePtr(), load.data());
  return load;
}

}  // namespace weft::detail
