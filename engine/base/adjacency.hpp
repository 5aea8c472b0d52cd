#pragma once

#include <atomic>
#include <span>

#include <weft/types.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {

/// Lists of ids, one after another in one array.
struct Adjacency {
  Buffer<std::size_t> offsets;
  Buffer<Id> ids;

  std::size_t size() const { return offsets.size() - 1; }
  std::span<const Id> operator[](std::size_t i) const { return {ids.data() + offsets[i], offsets[i + 1] - offsets[i]}; }
  /// For a table that may not have been made.
  std::span<const Id> or_nothing(std::size_t i) const { return offsets.empty() ? std::span<const Id>() : (*this)[i]; }
};

/// `visit(i, emit)` calls emit(j) once for each j < `targets` that i points to. Returns the sorted i for each j.
template <class Visit>
Adjacency invert(std::size_t sources, std::size_t targets, const Visit& visit) {
  constexpr std::size_t grain = light_grain / 4;
  Adjacency inverse{filled<std::size_t>(targets + 1, 0), {}};
  const auto take = [](std::size_t& counter) {
    return std::atomic_ref(counter).fetch_add(1, std::memory_order_relaxed);
  };
  parallel_each(sources, grain, [&](std::size_t i) { visit(i, [&](Id j) { take(inverse.offsets[j]); }); });
  inverse.ids.resize(exclusive_scan<std::size_t>(inverse.offsets));
  Buffer<std::size_t> next = inverse.offsets;
  parallel_each(sources, grain,
                [&](std::size_t i) { visit(i, [&](Id j) { inverse.ids[take(next[j])] = static_cast<Id>(i); }); });
  parallel_each(targets, 1 + targets * light_grain / (inverse.ids.size() + 1), [&](std::size_t j) {
    Id* const begin = inverse.ids.data() + inverse.offsets[j];
    Id* const end = inverse.ids.data() + inverse.offsets[j + 1];
    if (!std::is_sorted(begin, end)) std::sort(begin, end);
  });
  return inverse;
}

}  // namespace weft::detail
