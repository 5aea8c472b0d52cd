#pragma once

#include <array>
#include <span>

#include <weft/types.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {

struct Row {
  const int* columns = nullptr;
  const double* values = nullptr;
  int size = 0;

  double dot(const double* x) const {
    // Two sums, because one is bound by the latency of addition rather than by memory.
    double even = 0;
    double odd = 0;
    int k = 0;
    for (; k + 1 < size; k += 2) {
      even += values[k] * x[columns[k]];
      odd += values[k + 1] * x[columns[k + 1]];
    }
    return even + odd + (k < size ? values[k] * x[columns[k]] : 0);
  }
  double at(int column) const {
    const int* const found = std::find(columns, columns + size, column);
    return found == columns + size ? 0 : values[found - columns];
  }
};

/// A borrowed compressed-row matrix, with the index type of Eigen and PETSc.
struct MatrixView {
  std::size_t rows = 0;
  const int* offsets = nullptr;
  const int* columns = nullptr;
  const double* values = nullptr;

  Row operator[](std::size_t i) const {
    return {columns + offsets[i], values + offsets[i], offsets[i + 1] - offsets[i]};
  }
};

struct SparseRows {
  Buffer<int> offsets = Buffer<int>(std::array{0});
  Buffer<int> columns;
  Buffer<double> values;

  std::size_t rows() const { return offsets.size() - 1; }
  MatrixView view() const { return {rows(), offsets.data(), columns.data(), values.data()}; }
  Row operator[](std::size_t i) const { return view()[i]; }

  void add(Id column, double value) {
    columns.push_back(static_cast<int>(column));
    values.push_back(value);
  }
  void add(Row row) {
    columns.append(std::span(row.columns, row.size));
    values.append(std::span(row.values, row.size));
  }
  void end_row() { offsets.push_back(static_cast<int>(columns.size())); }
};

/// Throws LimitError if 32-bit offsets cannot hold that many entries.
void require_entry_count(std::size_t entries);

/// Calls body(begin, end, part) on each chunk of `count` items, in parallel, and appends the parts to `all`. The body
/// may read the rows that `all` had.
void append_rows(SparseRows& all, std::size_t count, std::size_t grain,
                 FunctionRef<void(std::size_t, std::size_t, SparseRows&)> body);

/// Rows of the result have increasing columns.
SparseRows transpose(MatrixView matrix, std::size_t columns);

/// Row i has its diagonal entry in column `first_column` + i.
Buffer<double> diagonal_of(MatrixView matrix, std::size_t first_column = 0);

double dot(std::span<const double> a, std::span<const double> b);

/// y = matrix x. Returns x . y.
double multiply(MatrixView matrix, std::span<const double> x, std::span<double> y);

}  // namespace weft::detail
