#pragma once

#include <mutex>
#include <span>
#include <vector>

#include "engine/base/buffer.hpp"

namespace weft::detail {

/// Many small arrays that end together. They are cut from mapped slabs, which go back to the system at once; freed on
/// the heap they would stay with the process, where its large arrays cannot use them.
template <class T>
class Arena {
 public:
  /// May be called from several threads.
  std::span<const T> copy(std::span<const T> items) {
    T* const place = take(items.size());
    std::copy(items.begin(), items.end(), place);
    return {place, items.size()};
  }

 private:
  T* take(std::size_t count) {
    const std::lock_guard lock(mutex_);
    if (slabs_.empty() || used_ + count > slabs_.back().size()) {
      // Slabs double, so that a small job pays for no huge page.
      const std::size_t grown = slabs_.empty() ? 0 : std::min(2 * slabs_.back().size(), 4 * huge_page / sizeof(T));
      slabs_.emplace_back(std::max(count, grown));
      used_ = 0;
    }
    return slabs_.back().data() + std::exchange(used_, used_ + count);
  }

  std::mutex mutex_;
  std::vector<Buffer<T>> slabs_;
  std::size_t used_ = 0;
};

}  // namespace weft::detail
