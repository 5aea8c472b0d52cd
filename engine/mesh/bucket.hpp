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

/// A box relative to one cell of the spatial hash: x.lo, x.hi, y.lo, y.hi. Each is 0 before the cell, 1 to 128
/// inside it, and 129 after it.
using Sketch = std::array<std::uint8_t, 4>;
inline constexpr int sketch_bits = 7;
inline constexpr std::uint8_t sketch_after = (1U << sketch_bits) + 1;

/// A run of a bucket's entries. Sketches are stored by component, so that 16 are compared at a time.
struct Slab {
  static constexpr Id width = 64;

  alignas(16) std::array<std::array<std::uint8_t, width>, 4> bytes;
  std::array<Id, width> ids;
  Slab* next;

  Sketch sketch(Id i) const { return {bytes[0][i], bytes[1][i], bytes[2][i], bytes[3][i]}; }
  void set(Id i, Id id, Sketch box) {
    for (int k = 0; k < 4; ++k) bytes[k][i] = box[k];
    ids[i] = id;
  }
};

/// Owns the slabs of one hash, in a few large blocks: the heap's small pages cost a tenth of a refinement in faults.
/// Safe to use from many threads.
class SlabPool {
 public:
  void take(std::span<Slab*> slabs);
  void give_back(std::span<Slab* const> slabs) noexcept;
  /// A chain, up to and including `last`.
  void give_back(Slab* first, Slab* last) noexcept;

 private:
  tbb::spin_mutex mutex_;
  std::vector<Buffer<Slab>> blocks_;
  std::size_t used_ = 0;  // of the last block
  std::size_t total_ = 0;
  Buffer<Slab*> free_;  // with room for all; not a chain, which would miss the cache under the lock
};

/// One task's slabs, taken from the pool `batch` at a time, so that many threads do not queue at its lock.
class SlabStock {
 public:
  SlabStock(SlabPool& pool, std::size_t batch) : pool_(pool), batch_(std::min(batch, slabs_.size())) {}
  SlabStock(const SlabStock&) = delete;
  SlabStock& operator=(const SlabStock&) = delete;
  ~SlabStock() {
    if (left_ > 0) pool_.give_back(std::span(slabs_).first(left_));
  }

  Slab* take() {
    if (left_ == 0) {
      pool_.take(std::span(slabs_).first(batch_));
      left_ = batch_;
    }
    return slabs_[--left_];
  }

 private:
  SlabPool& pool_;
  std::array<Slab*, 16> slabs_;
  std::size_t batch_;
  std::size_t left_ = 0;
};

/// The entries of one cell: a chain of slabs that a pool owns.
class Bucket {
 public:
  Id size() const { return size_; }

  void push(Id id, Sketch sketch, SlabStock& stock) {
    if (size_ % Slab::width == 0) {
      Slab* const added = stock.take();
      (size_ == 0 ? first_ : last_->next) = added;
      last_ = added;
    }
    last_->set(size_++ % Slab::width, id, sketch);
  }

  /// The last entry takes the place of the one with this id, which must be there.
  void erase(Id id, SlabPool& pool) noexcept {
    Slab* slab = first_;
    Id at = 0;
    for (;; slab = slab->next) {
      at = static_cast<Id>(std::find(slab->ids.begin(), slab->ids.end(), id) - slab->ids.begin());
      if (at < Slab::width) break;
    }
    const Id last = --size_ % Slab::width;
    slab->set(at, last_->ids[last], last_->sketch(last));
    if (last > 0) return;
    Slab* const emptied = last_;
    for (last_ = first_; size_ > 0 && last_->next != emptied;) last_ = last_->next;
    pool.give_back(emptied, emptied);
  }

  void clear(SlabPool& pool) noexcept {
    if (size_ > 0) pool.give_back(first_, last_);
    *this = {};
  }

  /// Calls visit(slab, count) on each slab with its number of entries.
  template <class Visit>
  void for_each_slab(const Visit& visit) const {
    const Slab* slab = first_;
    for (Id done = 0; done < size_; done += Slab::width, slab = slab->next) {
      visit(*slab, std::min(size_ - done, Slab::width));
    }
  }

  /// Replaces each id by rename(id), and drops the entry if that is `dropped`.
  template <class Rename>
  void rewrite(Id dropped, const Rename& rename, SlabPool& pool) noexcept {
    Slab* filling = first_;
    Slab* filled = nullptr;
    Id kept = 0;
    Id at = 0;
    for_each_slab([&](const Slab& slab, Id count) {
      for (Id i = 0; i < count; ++i) {
        const Id renamed = rename(slab.ids[i]);
        filling->set(at, renamed, slab.sketch(i));
        at += static_cast<Id>(renamed != dropped);
        if (at < Slab::width) continue;
        kept += std::exchange(at, 0);
        filled = std::exchange(filling, filling->next);
      }
    });
    if (kept + at == 0) return clear(pool);
    Slab* const last = at > 0 ? filling : filled;
    if (last != last_) pool.give_back(last->next, last_);
    last_ = last;
    size_ = kept + at;
  }

  /// Calls visit(id) for the entries with lowest <= sketch <= highest in every component.
  template <class Visit>
  void scan(Sketch lowest, Sketch highest, const Visit& visit) const {
    std::array<Bytes, 4> low{};
    std::array<Bytes, 4> range{};
    for (int k = 0; k < 4; ++k) {
      low[k] += lowest[k];
      range[k] += static_cast<std::uint8_t>(highest[k] - lowest[k]);
    }
    // A whole slab is compared whatever it holds, since that is cheaper than a mispredicted branch.
    for_each_slab([&](const Slab& slab, Id count) {
      std::uint64_t hits = 0;
      for (Id first = 0; first < Slab::width; first += sizeof(Bytes)) hits |= matches(slab, first, low, range) << first;
      for (hits &= ~std::uint64_t{0} >> (Slab::width - count); hits != 0; hits &= hits - 1) {
        visit(slab.ids[std::countr_zero(hits)]);
      }
    });
  }

 private:
  // The compiler's own vectors: every x86-64 has these, so no query pays for a dispatch.
  using Bytes = std::uint8_t __attribute__((vector_size(16)));

  static std::uint64_t matches(const Slab& slab, Id first, const std::array<Bytes, 4>& low,
                               const std::array<Bytes, 4>& range) {
    const auto in_range = [&](int k) {
      return *reinterpret_cast<const Bytes*>(&slab.bytes[k][first]) - low[k] <= range[k];
    };
    const auto all = in_range(0) & in_range(1) & in_range(2) & in_range(3);
#ifdef __SSE2__
    using Chars = char __attribute__((vector_size(16)));
    return static_cast<unsigned>(__builtin_ia32_pmovmskb128(std::bit_cast<Chars>(all)));
#else
    std::uint64_t bits = 0;
    for (Id i = 0; i < sizeof(Bytes); ++i) bits |= static_cast<std::uint64_t>(all[i] & 1) << i;
    return bits;
#endif
  }

  Slab* first_ = nullptr;
  Slab* last_ = nullptr;
  Id size_ = 0;
};

}  // namespace weft::detail
