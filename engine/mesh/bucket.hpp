#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

#include <weft/types.hpp>

namespace weft::detail {

/// A box relative to one cell of the spatial hash: x.lo, x.hi, y.lo, y.hi. Each is 0 before the cell, 1 to 128
/// inside it, and 129 after it.
using Sketch = std::array<std::uint8_t, 4>;
inline constexpr int sketch_bits = 7;
inline constexpr std::uint8_t sketch_after = (1U << sketch_bits) + 1;

/// The entries of one cell. Sketches are stored by component, so that 16 are compared at a time.
class Bucket {
 public:
  Id size() const { return size_; }
  Id id(Id i) const { return blocks_[i / width].ids[i % width]; }
  Sketch sketch(Id i) const {
    const auto& bytes = blocks_[i / width].bytes;
    return {bytes[0][i % width], bytes[1][i % width], bytes[2][i % width], bytes[3][i % width]};
  }

  void reserve(std::size_t entries) { blocks_.reserve((entries + width - 1) / width); }

  void push(Id id, Sketch sketch) {
    if (size_ == blocks_.size() * width) {
      if (blocks_.size() == blocks_.capacity()) blocks_.reserve(blocks_.size() + blocks_.size() / 2 + 2);
      blocks_.emplace_back();
    }
    set(size_++, id, sketch);
  }

  /// Replaces each id by rename(id), and drops the entry if that is `dropped`.
  template <class Rename>
  void rewrite(Id dropped, const Rename& rename) noexcept {
    Id kept = 0;
    for (Id i = 0; i < size_; ++i) {
      const Id renamed = rename(id(i));
      set(kept, renamed, sketch(i));
      kept += static_cast<Id>(renamed != dropped);
    }
    size_ = kept;
    while (blocks_.size() * width >= size_ + width) blocks_.pop_back();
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
    // Hits are gathered 64 at a time, since the loop over them costs a mispredicted branch.
    for (Id first = 0; first < size_; first += 64) {
      const Id count = std::min<Id>(size_ - first, 64);
      const Block* const blocks = &blocks_[first / width];
      std::uint64_t hits = 0;
      for (Id b = 0; b * width < count; ++b) hits |= matches(blocks[b], low, range) << (b * width);
      for (hits &= ~std::uint64_t{0} >> (64 - count); hits != 0; hits &= hits - 1) {
        const auto i = static_cast<Id>(std::countr_zero(hits));
        visit(blocks[i / width].ids[i % width]);
      }
    }
  }

 private:
  static constexpr Id width = 16;
  using Bytes = std::uint8_t __attribute__((vector_size(width)));

  struct Block {
    alignas(width) std::array<std::array<std::uint8_t, width>, 4> bytes;
    std::array<Id, width> ids;
  };

  void set(Id i, Id id, Sketch sketch) {
    Block& block = blocks_[i / width];
    for (int k = 0; k < 4; ++k) block.bytes[k][i % width] = sketch[k];
    block.ids[i % width] = id;
  }

  static std::uint64_t matches(const Block& block, const std::array<Bytes, 4>& low, const std::array<Bytes, 4>& range) {
    const auto in_range = [&](int k) { return std::bit_cast<Bytes>(block.bytes[k]) - low[k] <= range[k]; };
    const auto all = in_range(0) & in_range(1) & in_range(2) & in_range(3);
#ifdef __SSE2__
    using Chars = char __attribute__((vector_size(width)));
    return static_cast<unsigned>(__builtin_ia32_pmovmskb128(std::bit_cast<Chars>(all)));
#else
    std::uint64_t bits = 0;
    for (Id i = 0; i < width; ++i) bits |= static_cast<std::uint64_t>(all[i] & 1) << i;
    return bits;
#endif
  }

  std::vector<Block> blocks_;
  Id size_ = 0;
};

}  // namespace weft::detail
