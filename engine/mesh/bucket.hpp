#pragma once

#include <tbb/spin_mutex.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include <weft/types.hpp>

#include "engine/base/buffer.hpp"

namespace weft::detail {

/// A box relative to one cell of the spatial hash: x.lo, x.hi, y.lo, and so on. Each is 0 before the cell, 1 to 128
/// inside it, and 129 after it.
template <int D>
using Sketch = std::array<std::uint8_t, 2 * D>;
inline constexpr int sketch_bits = 7;
inline constexpr std::uint8_t sketch_after = (1U << sketch_bits) + 1;

/// A run of a bucket's entries. Sketches are stored by component, so that 16 are compared at a time.
template <int D>
struct Slab {
  static constexpr Id width = 64;

  alignas(16) std::array<std::array<std::uint8_t, width>, 2 * D> bytes;
  std::array<Id, width> ids;
  Slab* next;

  Sketch<D> sketch(Id i) const {
    Sketch<D> box;
    for (int k = 0; k < 2 * D; ++k) box[k] = bytes[k][i];
    return box;
  }
  void set(Id i, Id id, Sketch<D> box) {
    for (int k = 0; k < 2 * D; ++k) bytes[k][i] = box[k];
    ids[i] = id;
  }
};

/// Owns the slabs of one hash, in a few large blocks: the heap's small pages cost a tenth of a refinement in faults.
/// Safe to use from many threads.
template <int D>
class SlabPool {
 public:
  void take(std::span<Slab<D>*> slabs);
  void give_back(std::span<Slab<D>* const> slabs) noexcept;
  /// A chain, up to and including `last`.
  void give_back(Slab<D>* first, Slab<D>* last) noexcept;

 private:
  tbb::spin_mutex mutex_;
  std::vector<Buffer<Slab<D>>> blocks_;
  std::size_t used_ = 0;  // of the last block
  std::size_t total_ = 0;
  Buffer<Slab<D>*> free_;  // with room for all; not a chain, which would miss the cache under the lock
};

/// One task's slabs, taken from the pool `batch` at a time, so that many threads do not queue at its lock.
template <int D>
class SlabStock {
 public:
  SlabStock(SlabPool<D>& pool, std::size_t batch) : pool_(pool), batch_(std::min(batch, slabs_.size())) {}
  SlabStock(const SlabStock&) = delete;
  SlabStock& operator=(const SlabStock&) = delete;
  ~SlabStock() {
    if (left_ > 0) pool_.give_back(std::span(slabs_).first(left_));
  }

  Slab<D>* take() {
    if (left_ == 0) {
      pool_.take(std::span(slabs_).first(batch_));
      left_ = batch_;
    }
    return slabs_[--left_];
  }

 private:
  SlabPool<D>& pool_;
  std::array<Slab<D>*, 16> slabs_;
  std::size_t batch_;
  std::size_t left_ = 0;
};

/// The entries of one cell: a chain of slabs that a pool owns.
template <int D>
class Bucket {
 public:
  Id size() const { return size_; }

  void push(Id id, Sketch<D> sketch, SlabStock<D>& stock) {
    if (size_ % Slab<D>::width == 0) {
      Slab<D>* const added = stock.take();
      (size_ == 0 ? first_ : last_->next) = added;
      last_ = added;
    }
    last_->set(size_++ % Slab<D>::width, id, sketch);
  }

  /// The last entry takes the place of the one with this id, which must be there.
  void erase(Id id, SlabPool<D>& pool) noexcept {
    Slab<D>* slab = first_;
    Id at = 0;
    for (;; slab = slab->next) {
      at = static_cast<Id>(std::find(slab->ids.begin(), slab->ids.end(), id) - slab->ids.begin());
      if (at < Slab<D>::width) break;
    }
    const Id last = --size_ % Slab<D>::width;
    slab->set(at, last_->ids[last], last_->sketch(last));
    if (last > 0) return;
    Slab<D>* const emptied = last_;
    for (last_ = first_; size_ > 0 && last_->next != emptied;) last_ = last_->next;
    pool.give_back(emptied, emptied);
  }

  void clear(SlabPool<D>& pool) noexcept {
    if (size_ > 0) pool.give_back(first_, last_);
    *this = {};
  }

  /// Calls visit(slab, count) on each slab with its number of entries.
  template <class Visit>
  void for_each_slab(const Visit& visit) const {
    const Slab<D>* slab = first_;
    for (Id done = 0; done < size_; done += Slab<D>::width, slab = slab->next) {
      visit(*slab, std::min(size_ - done, Slab<D>::width));
    }
  }

  /// Replaces each id by rename(id), and drops the entry if that is `dropped`.
  template <class Rename>
  void rewrite(Id dropped, const Rename& rename, SlabPool<D>& pool) noexcept {
    Slab<D>* filling = first_;
    Slab<D>* filled = nullptr;
    Id kept = 0;
    Id at = 0;
    for_each_slab([&](const Slab<D>& slab, Id count) {
      for (Id i = 0; i < count; ++i) {
        const Id renamed = rename(slab.ids[i]);
        filling->set(at, renamed, slab.sketch(i));
        at += static_cast<Id>(renamed != dropped);
        if (at < Slab<D>::width) continue;
        kept += std::exchange(at, 0);
        filled = std::exchange(filling, filling->next);
      }
    });
    if (kept + at == 0) return clear(pool);
    Slab<D>* const last = at > 0 ? filling : filled;
    if (last != last_) pool.give_back(last->next, last_);
    last_ = last;
    size_ = kept + at;
  }

  /// Calls visit(id) for the entries with lowest <= sketch <= highest in every component.
  template <class Visit>
  void scan(Sketch<D> lowest, Sketch<D> highest, const Visit& visit) const {
    std::array<Bytes, 2 * D> low{};
    std::array<Bytes, 2 * D> range{};
    for (int k = 0; k < 2 * D; ++k) {
      low[k] += lowest[k];
      range[k] += static_cast<std::uint8_t>(highest[k] - lowest[k]);
    }
    // A whole slab is compared whatever it holds, since that is cheaper than a mispredicted branch.
    for_each_slab([&](const Slab<D>& slab, Id count) {
      std::uint64_t hits = 0;
      for (Id first = 0; first < Slab<D>::width; first += sizeof(Bytes))
        hits |= matches(slab, first, low, range) << first;
      for (hits &= ~std::uint64_t{0} >> (Slab<D>::width - count); hits != 0; hits &= hits - 1) {
        visit(slab.ids[std::countr_zero(hits)]);
      }
    });
  }

 private:
  // The compiler's own vectors: every x86-64 has these, so no query pays for a dispatch.
  using Bytes = std::uint8_t __attribute__((vector_size(16)));

  static std::uint64_t matches(const Slab<D>& slab, Id first, const std::array<Bytes, 2 * D>& low,
                               const std::array<Bytes, 2 * D>& range) {
    const auto in_range = [&](int k) {
      return *reinterpret_cast<const Bytes*>(&slab.bytes[k][first]) - low[k] <= range[k];
    };
    auto all = in_range(0);
    for (int k = 1; k < 2 * D; ++k) all &= in_range(k);
#ifdef __SSE2__
    using Chars = char __attribute__((vector_size(16)));
    return static_cast<unsigned>(__builtin_ia32_pmovmskb128(std::bit_cast<Chars>(all)));
#else
    std::uint64_t bits = 0;
    for (Id i = 0; i < sizeof(Bytes); ++i) bits |= static_cast<std::uint64_t>(all[i] & 1) << i;
    return bits;
#endif
  }

  Slab<D>* first_ = nullptr;
  Slab<D>* last_ = nullptr;
  Id size_ = 0;
};

}  // namespace weft::detail
