// The knots of the functions on one axis, as 32-bit numbers in a table of the distinct values.
//
// Numbers are given out as values arrive and say nothing of their order, so a new knot moves no other. A mesh has far
// fewer distinct knots than functions, and neighbours share theirs, so the values are mostly in the cache.
#pragma once

#include <bit>

#include "engine/base/buffer.hpp"
#include "engine/base/knots.hpp"

namespace weft::detail {

/// Valid until its column changes.
struct KnotRow {
  const Id* numbers;
  const double* values;
  std::size_t count;

  std::size_t size() const { return count; }
  double operator[](std::size_t k) const { return values[numbers[k]]; }
  double front() const { return (*this)[0]; }
  double back() const { return (*this)[count - 1]; }

  void copy_to(double* out) const {
    for (std::size_t k = 0; k < count; ++k) out[k] = (*this)[k];
  }
  std::span<const double> in(KnotArray& room) const {
    copy_to(room.data());
    return {room.data(), count};
  }
};

inline int multiplicity_of(double value, KnotRow knots) {
  int count = 0;
  for (std::size_t k = 0; k < knots.size(); ++k) count += static_cast<int>(knots[k] == value);
  return count;
}

class KnotColumn {
 public:
  KnotColumn() = default;
  explicit KnotColumn(std::size_t width) : width_(width) {}

  std::size_t width() const { return width_; }
  KnotRow operator[](std::size_t row) const { return {&numbers_[row * width_], values_.data(), width_}; }

  /// Gives numbers to those that have none. They are distinct.
  void add_values(std::span<const double> values);
  /// The knots have been added.
  void set(std::size_t row, const double* knots) {
    for (std::size_t k = 0; k < width_; ++k) numbers_[row * width_ + k] = slots_[slot_of(knots[k])];
  }
  void copy(std::size_t from, std::size_t to) noexcept {
    for (std::size_t k = 0; k < width_; ++k) numbers_[to * width_ + k] = numbers_[from * width_ + k];
  }
  void resize(std::size_t rows) { numbers_.resize(rows * width_); }
  void truncate(std::size_t rows) noexcept { numbers_.truncate(rows * width_); }

 private:
  /// Dyadic knots differ only in their high bits, which the fold brings down.
  std::size_t home_of(double value) const {
    const auto bits = std::bit_cast<std::uint64_t>(value + 0.0);
    return (bits ^ bits >> 32U) * 0x9E3779B97F4A7C15U >> shift_;
  }
  /// Where it is, or would go.
  std::size_t slot_of(double value) const {
    std::size_t slot = home_of(value);
    while (slots_[slot] != no_id && values_[slots_[slot]] != value) slot = (slot + 1) & (slots_.size() - 1);
    return slot;
  }

  std::size_t width_ = 0;
  Buffer<Id> numbers_;
  Buffer<double> values_;
  Buffer<Id> slots_;
  unsigned shift_ = 0;
};

}  // namespace weft::detail
