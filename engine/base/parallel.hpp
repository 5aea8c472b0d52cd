// Parallel loops over oneTBB. Work is cut into chunks by size alone, never by the number of threads, and results
// are combined in chunk order: that is why every kernel gives the same bits on any number of threads.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "engine/base/buffer.hpp"
#include "engine/base/function_ref.hpp"

namespace weft::detail {

/// Chunk size for loops that do a few nanoseconds of work per item.
inline constexpr std::size_t light_grain = 8192;
/// Chunk size for loops that do a hash query or more per item.
inline constexpr std::size_t heavy_grain = 256;

/// Calls body(first, last) on runs of chunk numbers that cover [0, count). Runs vary from call to call.
void parallel_runs(std::size_t count, FunctionRef<void(std::size_t, std::size_t)> body);

/// For commits and rollbacks: finishes on the calling thread if the scheduler runs out of memory.
void parallel_chunks_nofail(std::size_t count, FunctionRef<void(std::size_t)> body) noexcept;

/// Runs `here` on the calling thread, and `elsewhere` on another one at the same time, or else afterwards.
void run_beside(FunctionRef<void()> here, FunctionRef<void()> elsewhere);

/// Seconds that the calling thread has spent inside outermost parallel loops. Benchmarks take serial fractions
/// from it.
double parallel_seconds();

constexpr std::size_t chunk_count(std::size_t size, std::size_t grain) { return (size + grain - 1) / grain; }

template <class Body>
void parallel_chunks(std::size_t count, const Body& body) {
  parallel_runs(count, [&](std::size_t first, std::size_t last) {
    for (std::size_t chunk = first; chunk < last; ++chunk) body(chunk);
  });
}

/// Calls body(begin, end) on [0, grain), [grain, 2 grain), ...
template <class Body>
void parallel_ranges(std::size_t size, std::size_t grain, const Body& body) {
  parallel_chunks(chunk_count(size, grain),
                  [&](std::size_t chunk) { body(chunk * grain, std::min(size, (chunk + 1) * grain)); });
}

template <class Body>
void parallel_each(std::size_t size, std::size_t grain, const Body& body) {
  parallel_ranges(size, grain, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) body(i);
  });
}

template <class Body>
void parallel_each_nofail(std::size_t size, std::size_t grain, const Body& body) noexcept {
  parallel_chunks_nofail(chunk_count(size, grain), [&](std::size_t chunk) {
    for (std::size_t i = chunk * grain; i < std::min(size, (chunk + 1) * grain); ++i) body(i);
  });
}

/// Folds body(begin, end) of each chunk with `combine`, from the left.
template <class T, class Body, class Combine>
T parallel_reduce(std::size_t size, std::size_t grain, T total, const Body& body, const Combine& combine) {
  struct Part {
    T value;
  };
  std::vector<Part> parts(chunk_count(size, grain), Part{total});
  parallel_ranges(size, grain,
                  [&](std::size_t begin, std::size_t end) { parts[begin / grain].value = body(begin, end); });
  for (const Part& part : parts) total = combine(total, part.value);
  return total;
}

template <class T, class Term>
T parallel_sum(std::size_t size, std::size_t grain, const Term& term) {
  const auto partial = [&](std::size_t begin, std::size_t end) {
    T sum{};
    for (std::size_t i = begin; i < end; ++i) sum += term(i);
    return sum;
  };
  return parallel_reduce(size, grain, T{}, partial, [](T a, T b) { return a += b; });
}

inline double total_of(std::span<const double> terms) {
  return parallel_sum<double>(terms.size(), light_grain, [&](std::size_t i) { return terms[i]; });
}

template <class T>
Buffer<T> concatenate(const std::vector<Buffer<T>>& parts) {
  std::vector<std::size_t> starts{0};
  for (const auto& part : parts) starts.push_back(starts.back() + part.size());
  Buffer<T> all(starts.back());
  const std::size_t grain = 1 + parts.size() * light_grain / (all.size() + 1);
  parallel_each(parts.size(), grain,
                [&](std::size_t i) { std::copy(parts[i].begin(), parts[i].end(), all.begin() + starts[i]); });
  return all;
}

/// Calls body(begin, end, out) on each chunk, and joins what they append to `out`.
template <class T, class Body>
Buffer<T> parallel_collect(std::size_t size, std::size_t grain, const Body& body) {
  std::vector<Buffer<T>> parts(chunk_count(size, grain));
  parallel_ranges(size, grain, [&](std::size_t begin, std::size_t end) {
    Buffer<T> part;
    body(begin, end, part);
    parts[begin / grain] = std::move(part);
  });
  return parts.size() == 1 ? std::move(parts[0]) : concatenate(parts);
}

/// The numbers below `size` that pass a test, in increasing order.
template <class Index, class Test>
Buffer<Index> parallel_select(std::size_t size, std::size_t grain, const Test& test) {
  return parallel_collect<Index>(size, grain, [&](std::size_t begin, std::size_t end, Buffer<Index>& out) {
    for (auto i = static_cast<Index>(begin); i < end; ++i) {
      if (test(i)) out.push_back(i);
    }
  });
}

template <class T>
Buffer<T> filled(std::size_t size, T value) {
  Buffer<T> items(size);
  parallel_ranges(size, 8 * light_grain, [&](std::size_t begin, std::size_t end) {
    std::fill(items.begin() + begin, items.begin() + end, value);
  });
  return items;
}

/// Replaces counts by the sums of those before them, and returns the total.
template <class T>
std::size_t exclusive_scan(std::span<T> counts) {
  constexpr std::size_t grain = 4 * light_grain;
  std::vector<std::size_t> starts(chunk_count(counts.size(), grain) + 1);
  parallel_ranges(counts.size(), grain, [&](std::size_t begin, std::size_t end) {
    std::size_t sum = 0;
    for (std::size_t i = begin; i < end; ++i) sum += counts[i];
    starts[begin / grain + 1] = sum;
  });
  for (std::size_t i = 1; i < starts.size(); ++i) starts[i] += starts[i - 1];
  parallel_ranges(counts.size(), grain, [&](std::size_t begin, std::size_t end) {
    std::size_t sum = starts[begin / grain];
    for (std::size_t i = begin; i < end; ++i) sum += std::exchange(counts[i], static_cast<T>(sum));
  });
  return starts.back();
}

}  // namespace weft::detail
