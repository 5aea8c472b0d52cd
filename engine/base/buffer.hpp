#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "engine/base/memory.hpp"

namespace weft::detail {

/// Raw storage. Large blocks grow by remapping pages, so growth neither copies nor doubles the footprint.
class Allocation {
 public:
  Allocation() = default;
  Allocation(Allocation&& other) noexcept
      : data_(std::exchange(other.data_, nullptr)), bytes_(std::exchange(other.bytes_, 0)) {}
  Allocation& operator=(Allocation&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Allocation();

  void* data() const { return data_; }
  std::size_t bytes() const { return bytes_; }
  /// Keeps the contents, also when it throws.
  void grow(std::size_t needed);

 private:
  void* data_ = nullptr;
  std::size_t bytes_ = 0;
};

/// A vector of plain data that leaves new items uninitialised, so that parallel code touches them first.
template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) { resize(size); }
  explicit Buffer(std::span<const T> items) { append(items); }
  Buffer(const Buffer& other) { append(other); }
  Buffer(Buffer&& other) noexcept : memory_(std::move(other.memory_)), size_(std::exchange(other.size_, 0)) {}
  // Not one operator that takes a value: in a template, Clang 14 never destroys the argument of `buffer = {}`.
  Buffer& operator=(const Buffer& other) {
    if (this != &other) *this = Buffer(other);
    return *this;
  }
  Buffer& operator=(Buffer&& other) noexcept {
    Buffer taken(std::move(other));
    std::swap(memory_, taken.memory_);
    std::swap(size_, taken.size_);
    return *this;
  }
  ~Buffer() = default;

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return static_cast<T*>(memory_.data()); }
  const T* data() const { return static_cast<const T*>(memory_.data()); }
  T* begin() { return data(); }
  T* end() { return data() + size_; }
  const T* begin() const { return data(); }
  const T* end() const { return data() + size_; }
  T& operator[](std::size_t i) { return data()[i]; }
  const T& operator[](std::size_t i) const { return data()[i]; }
  T& back() { return data()[size_ - 1]; }
  const T& back() const { return data()[size_ - 1]; }

  void reserve(std::size_t size) {
    const std::size_t bytes = size * sizeof(T);  // NOLINT(bugprone-sizeof-expression): T may be a pointer
    if (bytes > memory_.bytes()) memory_.grow(bytes);
  }
  void resize(std::size_t size) {
    reserve(size);
    size_ = size;
  }
  void truncate(std::size_t size) noexcept { size_ = std::min(size_, size); }
  void clear() noexcept { size_ = 0; }
  /// Adds `count` items and returns the first.
  T* extend(std::size_t count) {
    resize(size_ + count);
    return end() - count;
  }
  void push_back(T item) { *extend(1) = item; }
  void append(std::span<const T> items) { std::copy(items.begin(), items.end(), extend(items.size())); }

 private:
  Allocation memory_;
  std::size_t size_ = 0;
};

template <class T>
std::vector<T> to_vector(const Buffer<T>& items) {
  std::vector<T> copy;
  copy.reserve(items.size());
  prepare_pages(copy.data(), items.size() * sizeof(T));
  copy.assign(items.begin(), items.end());
  return copy;
}

}  // namespace weft::detail
