#pragma once

#include <span>

#include "engine/base/buffer.hpp"

namespace weft::detail {

/// Copies a few doubles. A call to memmove costs more than such a row.
inline void copy_row(const double* from, std::size_t count, double* to) {
  std::size_t i = 0;
  for (; i + 2 <= count; i += 2) {
    const double first = from[i];
    const double second = from[i + 1];
    to[i] = first;
    to[i + 1] = second;
    asm("" ::: "memory");  // keeps the compiler from turning the loop back into that call
  }
  if (i < count) to[i] = from[i];
}

/// One array of a struct of arrays: the same number of doubles for each id.
class Column {
 public:
  Column() = default;
  explicit Column(std::size_t width) : width_(width) {}

  std::size_t width() const { return width_; }
  std::span<double> operator[](std::size_t row) { return {values_.data() + row * width_, width_}; }
  std::span<const double> operator[](std::size_t row) const { return {values_.data() + row * width_, width_}; }
  std::span<double> all() { return values_; }
  std::span<const double> all() const { return values_; }

  void set(std::size_t row, const double* values) { copy_row(values, width_, values_.data() + row * width_); }
  void copy(std::size_t from, std::size_t to) noexcept { set(to, values_.data() + from * width_); }
  void resize(std::size_t rows) { values_.resize(rows * width_); }
  void truncate(std::size_t rows) noexcept { values_.truncate(rows * width_); }

 private:
  std::size_t width_ = 0;
  Buffer<double> values_;
};

}  // namespace weft::detail
