#pragma once

#include <algorithm>
#include <bit>
#include <vector>

#include "engine/base/knots.hpp"

namespace weft::detail {

/// Remembers what was last computed for the knots of one axis, which neighbouring functions mostly share. Scratch for
/// one task.
template <class Value>
class KnotMemo {
 public:
  /// `compute(value)` fills it in where it is not known. The result lasts until the next call.
  template <class Compute>
  const Value& operator()(std::span<const double> knots, const Compute& compute) {
    const auto bits = [&](std::size_t k) { return std::bit_cast<std::uint64_t>(knots[k]); };
    const std::uint64_t mixed = (bits(0) ^ bits(0) >> 32U) * axis_hash_factors.x +
                                (bits(knots.size() - 1) ^ bits(knots.size() - 1) >> 32U) * axis_hash_factors.y;
    Entry& entry = entries_[mixed >> (64U - index_bits)];
    bool is_known = entry.is_used;
    for (std::size_t k = 0; k < knots.size(); ++k) is_known &= knots[k] == entry.knots[k];
    if (is_known) return entry.value;
    entry.is_used = false;
    compute(entry.value);
    std::copy(knots.begin(), knots.end(), entry.knots.begin());
    entry.is_used = true;
    return entry.value;
  }

 private:
  static constexpr unsigned index_bits = 7;

  struct Entry {
    bool is_used = false;
    KnotArray knots{};
    Value value{};
  };

  std::vector<Entry> entries_ = std::vector<Entry>(std::size_t{1} << index_bits);
};

}  // namespace weft::detail
