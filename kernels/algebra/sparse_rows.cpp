#include "kernels/algebra/sparse_rows.hpp"

#include <limits>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/threads.hpp>

#include "engine/base/adjacency.hpp"
#include "engine/base/id_map.hpp"

namespace weft::detail {

void require_entry_count(std::size_t entries) {
  constexpr std::size_t most = std::numeric_limits<int>::max();
  if (entries > most) fail<LimitError>("the matrix would have ", entries, " entries, and the limit is ", most);
}

void append_rows(SparseRows& all, std::size_t count, std::size_t grain,
                 FunctionRef<void(std::size_t, std::size_t, SparseRows&)> body) {
  // In waves, so that the parts never take as much memory as the whole.
  const std::size_t wave = 16 * grain * thread_count();
  for (std::size_t first = 0; first < count; first += wave) {
    const std::size_t size = std::min(wave, count - first);
    std::vector<SparseRows> parts(chunk_count(size, grain));
    parallel_ranges(size, grain, [&](std::size_t begin, std::size_t end) {
      SparseRows part;
      body(first + begin, first + end, part);
      parts[begin / grain] = std::move(part);
    });
    std::vector<std::size_t> starts{all.columns.size()};
    std::vector<std::size_t> first_rows{all.rows()};
    for (const SparseRows& part : parts) {
      starts.push_back(starts.back() + part.columns.size());
      first_rows.push_back(first_rows.back() + part.rows());
    }
    all.offsets.resize(first_rows.back() + 1);
    require_entry_count(starts.back());
    all.columns.resize(starts.back());
    all.values.resize(starts.back());
    parallel_chunks(parts.size(), [&](std::size_t p) {
      std::copy(parts[p].columns.begin(), parts[p].columns.end(), all.columns.begin() + starts[p]);
      std::copy(parts[p].values.begin(), parts[p].values.end(), all.values.begin() + starts[p]);
      for (std::size_t i = 1; i <= parts[p].rows(); ++i) {
        all.offsets[first_rows[p] + i] = static_cast<int>(starts[p]) + parts[p].offsets[i];
      }
    });
  }
}

/// Each run of rows counts its entries by column, and then takes its places in the result in turn.
SparseRows transpose(MatrixView matrix, std::size_t columns) {
  constexpr std::size_t grain = light_grain / 2;
  struct Part {
    Id column;
    int place;  // at first the number of entries
  };
  Buffer<Id> numbers(matrix.offsets[matrix.rows]);  // of each entry's column within its run
  std::vector<std::size_t> firsts(chunk_count(matrix.rows, grain) + 1);
  Buffer<Part> parts = parallel_collect<Part>(matrix.rows, grain, [&](std::size_t begin, std::size_t end, auto& out) {
    IdMap seen;
    for (int k = matrix.offsets[begin]; k < matrix.offsets[end]; ++k) {
      numbers[k] = seen.number(matrix.columns[k]);
      if (numbers[k] == out.size()) out.push_back({static_cast<Id>(matrix.columns[k]), 0});
      ++out[numbers[k]].place;
    }
    firsts[begin / grain] = out.size();
  });
  exclusive_scan<std::size_t>(firsts);
  const Adjacency parts_of =
      invert(parts.size(), columns, [&](std::size_t i, const auto& emit) { emit(parts[i].column); });
  SparseRows result{filled(columns + 1, 0), Buffer<int>(numbers.size()), Buffer<double>(numbers.size())};
  parallel_each(columns, light_grain, [&](std::size_t j) {
    int count = 0;
    for (const Id i : parts_of[j]) count += std::exchange(parts[i].place, count);
    result.offsets[j] = count;
  });
  exclusive_scan<int>(result.offsets);
  parallel_each(matrix.rows, grain, [&](std::size_t i) {
    for (int k = matrix.offsets[i]; k < matrix.offsets[i + 1]; ++k) {
      const int place = result.offsets[matrix.columns[k]] + parts[firsts[i / grain] + numbers[k]].place++;
      result.columns[place] = static_cast<int>(i);
      result.values[place] = matrix.values[k];
    }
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
