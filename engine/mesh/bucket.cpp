#include "engine/mesh/bucket.hpp"

namespace weft::detail {

Slab* SlabPool::take() {
  constexpr std::size_t largest_block = huge_page / sizeof(Slab);
  const tbb::spin_mutex::scoped_lock lock(mutex_);
  if (free_ != nullptr) return std::exchange(free_, free_->next);
  if (blocks_.empty() || used_ == blocks_.back().size()) {
    const std::size_t size = blocks_.empty() ? 8 : 4 * used_;
    blocks_.emplace_back(size > largest_block / 4 ? largest_block : size);
    used_ = 0;
  }
  return &blocks_.back()[used_++];
}

void SlabPool::give_back(Slab* first, Slab* last) noexcept {
  const tbb::spin_mutex::scoped_lock lock(mutex_);
  last->next = std::exchange(free_, first);
}

}  // namespace weft::detail
