#include "kernels/assembly/sparse_rows.hpp"

#include <limits>

#include <weft/error.hpp>
#include <weft/threads.hpp>

#include "engine/base/adjacency.hpp"
#include "engine/base/message.hpp"

namespace weft::detail {

void require_entry_count(std::size_t entries) {
  constexpr std::size_t most = std::numeric_limits<int>::max();
  if (entries > most) fail<LimitError>("the matrix would have ", entries, " entries, and the limit is ", most);
}

void append_rows(SparseRows& all, std::size_t count, std::size_t grain,
                 FunctionRef<void(std::size_t, std::size_t, SparseRows&)> body) {
  // In waves, so that the parts never take as much memory as the whole.
  const std::size_t wave = 16 * grain * thread_count();
  const std::size_t before = all.rows();
  all.offsets.resize(before + count + 1);
  for (std::size_t first = 0; first < count; first += wave) {
    const std::size_t size = std::min(wave, count - first);
    std::vector<SparseRows> parts(chunk_count(size, grain));
    parallel_ranges(size, grain, [&](std::size_t begin, std::size_t end) {
      SparseRows part;
      body(first + begin, first + end, part);
      parts[begin / grain] = std::move(part);
    });
    std::vector<std::size_t> starts{all.columns.size()};
    for (const SparseRows& part : parts) starts.push_back(starts.back() + part.columns.size());
    require_entry_count(starts.back());
    all.columns.resize(starts.back());
    all.values.resize(starts.back());
    parallel_chunks(parts.size(), [&](std::size_t p) {
      std::copy(parts[p].columns.begin(), parts[p].columns.end(), all.columns.begin() + starts[p]);
      std::copy(parts[p].values.begin(), parts[p].values.end(), all.values.begin() + starts[p]);
      for (std::size_t i = 1; i <= parts[p].rows(); ++i) {
        all.offsets[before + first + p * grain + i] = static_cast<int>(starts[p]) + parts[p].offsets[i];
      }
    });
  }
}

SparseRows transpose(MatrixView matrix, std::size_t columns) {
  const Adjacency sources = invert(matrix.rows, columns, [&](std::size_t i, const auto& emit) {
    for (int k = matrix.offsets[i]; k < matrix.offsets[i + 1]; ++k) emit(matrix.columns[k]);
  });
  SparseRows result{Buffer<int>(columns + 1), Buffer<int>(sources.ids.size()), Buffer<double>(sources.ids.size())};
  result.offsets[0] = 0;
  parallel_each(columns, light_grain / 4, [&](std::size_t j) {
    for (std::size_t k = sources.offsets[j]; k < sources.offsets[j + 1]; ++k) {
      result.columns[k] = static_cast<int>(sources.ids[k]);
      result.values[k] = matrix[sources.ids[k]].at(static_cast<int>(j));
    }
    result.offsets[j + 1] = static_cast<int>(sources.offsets[j + 1]);
  });
  return result;
}

Buffer<double> diagonal_of(MatrixView matrix, std::size_t first_column) {
  Buffer<double> diagonal(matrix.rows);
  parallel_each(matrix.rows, light_grain / 4,
                [&](std::size_t i) { diagonal[i] = matrix[i].at(static_cast<int>(first_column + i)); });
  return diagonal;
}

double dot(std::span<const double> a, std::span<const double> b) {
  return parallel_sum<double>(a.size(), light_grain, [&](std::size_t i) { return a[i] * b[i]; });
}

double multiply(MatrixView matrix, std::span<const double> x, std::span<double> y) {
  return parallel_sum<double>(matrix.rows, light_grain / 4, [&](std::size_t i) {
    y[i] = matrix[i].dot(x.data());
    return x[i] * y[i];
  });
}

}  // namespace weft::detail
