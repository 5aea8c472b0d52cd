#include "engine/mesh/bucket.hpp"

namespace weft::detail {

template <int D>
void SlabPool<D>::take(std::span<Slab<D>*> slabs) {
  constexpr std::size_t most_slabs = huge_page / sizeof(Slab<D>);
  const tbb::spin_mutex::scoped_lock lock(mutex_);
  while (free_.size() < slabs.size()) {
    if (blocks_.empty() || used_ == blocks_.back().size()) {
      const std::size_t wanted = blocks_.empty() ? 8 : 4 * used_;
      const std::size_t size = wanted > most_slabs / 4 ? most_slabs : wanted;
      free_.reserve(total_ + size);
      blocks_.emplace_back(size);
      total_ += size;
      used_ = 0;
    }
    free_.push_back(&blocks_.back()[used_++]);
  }
  std::reverse_copy(free_.end() - slabs.size(), free_.end(), slabs.begin());
  free_.truncate(free_.size() - slabs.size());
}

template <int D>
void SlabPool<D>::give_back(std::span<Slab<D>* const> slabs) noexcept {
  const tbb::spin_mutex::scoped_lock lock(mutex_);
  free_.append(slabs);
}

template <int D>
void SlabPool<D>::give_back(Slab<D>* first, Slab<D>* last) noexcept {
  std::array<Slab<D>*, 16> slabs;
  for (bool is_done = false; !is_done;) {
    std::size_t count = 0;
    for (; count < slabs.size() && !is_done; ++count) {
      slabs[count] = first;
      is_done = first == last;
      if (!is_done) first = first->next;
    }
    give_back(std::span(slabs).first(count));
  }
}

template class SlabPool<2>;
template class SlabPool<3>;

}  // namespace weft::detail
