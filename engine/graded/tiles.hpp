// Bit tiles: 8 x 8 places of a grid in one word, or 4 x 4 x 4, with x fastest.
//
// Work along one axis is done on slices, the bits that share a coordinate on it. A slice is moved to coordinate 0, so
// that slices from anywhere along the axis can be combined with one operation.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include <weft/detail/boxes.hpp>
#include <weft/limits.hpp>

namespace weft::detail {

using Bits = std::uint64_t;
using Index = std::int64_t;
/// Of a cell, a function or a tile, among all that its level would have on the whole domain.
template <int D>
using Place = PerAxis<Index, D>;

template <int D>
inline constexpr int side_bits = D == 2 ? 3 : 2;
template <int D>
inline constexpr int tile_side = 1 << side_bits<D>;

/// Without the instruction, which the portable build may not use, the compiler would call a function.
constexpr int bit_count(Bits bits) {
  bits -= bits >> 1U & 0x5555555555555555U;
  bits = (bits & 0x3333333333333333U) + (bits >> 2U & 0x3333333333333333U);
  return static_cast<int>(((bits + (bits >> 4U)) & 0x0F0F0F0F0F0F0F0FU) * 0x0101010101010101U >> 56U);
}
constexpr Bits only(int bit) { return Bits{1} << bit; }
constexpr bool has(Bits bits, int bit) { return (bits >> bit & 1U) != 0; }
/// The number of bits that are set before this one.
constexpr int rank_in(Bits bits, int bit) { return bit_count(bits & (only(bit) - 1)); }
/// The inverse.
constexpr int bit_of_rank(Bits bits, int rank) {
  int bit = 0;
  for (int width = 32; width > 0; width /= 2) bit += rank_in(bits, bit + width) <= rank ? width : 0;
  return bit;
}

template <class Visit>
void for_each_bit(Bits bits, const Visit& visit) {
  for (; bits != 0; bits &= bits - 1) visit(std::countr_zero(bits));
}

template <int D>
constexpr int bit_stride(Axis axis) {
  return 1 << side_bits<D> * static_cast<int>(axis);
}
template <int D>
constexpr int coordinate_of(int bit, Axis axis) {
  return bit >> side_bits<D> * static_cast<int>(axis) & (tile_side<D> - 1);
}
template <int D>
constexpr Place<D> tile_of(const Place<D>& place) {
  return per_axis<D>([&](Axis axis) { return place[axis] >> side_bits<D>; });
}
template <int D>
constexpr int bit_of(const Place<D>& place) {
  return sum_over<D>(
      [&](Axis axis) { return static_cast<int>(place[axis] & (tile_side<D> - 1)) * bit_stride<D>(axis); });
}
template <int D>
constexpr Place<D> place_of(const Place<D>& tile, int bit) {
  return per_axis<D>([&](Axis axis) { return tile[axis] * tile_side<D> + coordinate_of<D>(bit, axis); });
}

template <int D>
constexpr Bits first_slice(Axis axis) {
  if (D == 2) return axis == Axis::x ? 0x0101010101010101U : 0xFFU;
  return axis == Axis::x ? 0x1111111111111111U : axis == Axis::y ? 0x000F000F000F000FU : 0xFFFFU;
}
template <int D>
constexpr Bits slice_of(Bits bits, Axis axis, int coordinate) {
  return bits >> coordinate * bit_stride<D>(axis) & first_slice<D>(axis);
}

/// Places from `lo` to `hi`, both included.
struct IndexRange {
  Index lo;
  Index hi;

  constexpr Index size() const { return hi - lo + 1; }
};

template <int D>
using IndexBox = PerAxis<IndexRange, D>;

template <int D>
constexpr IndexBox<D> tiles_of(const IndexBox<D>& box) {
  return per_axis<D>([&](Axis axis) { return IndexRange{box[axis].lo >> side_bits<D>, box[axis].hi >> side_bits<D>}; });
}

template <int D, class Visit>
void for_each_in(const IndexBox<D>& box, const Visit& visit) {
  for_each_place(per_axis<D>([&](Axis axis) { return box[axis].size(); }), [&](const Place<D>& offset) {
    visit(per_axis<D>([&](Axis axis) { return box[axis].lo + offset[axis]; }));
  });
}

/// The bits of a tile that lie in a box.
template <int D>
constexpr Bits bits_within(const IndexBox<D>& box, const Place<D>& tile) {
  Bits bits = ~Bits{0};
  for (const Axis axis : axes<D>) {
    const Index origin = tile[axis] * tile_side<D>;
    const Index lo = std::max<Index>(box[axis].lo - origin, 0);
    const Index hi = std::min<Index>(box[axis].hi - origin, tile_side<D> - 1);
    if (lo > hi) return 0;
    // The difference of two bits is the run between them, and there is one such run for each line along the axis.
    const Bits first = first_slice<D>(axis) & ~(first_slice<D>(axis) << 1U);
    bits &= (first << hi * bit_stride<D>(axis) << bit_stride<D>(axis)) - (first << lo * bit_stride<D>(axis));
  }
  return bits;
}

/// The smallest box that holds the bits, of which there is at least one.
template <int D>
constexpr IndexBox<D> bounds_of(Bits bits, const Place<D>& tile) {
  return per_axis<D>([&](Axis axis) {
    int lo = 0;
    int hi = tile_side<D> - 1;
    while (slice_of<D>(bits, axis, lo) == 0) ++lo;
    while (slice_of<D>(bits, axis, hi) == 0) --hi;
    return IndexRange{tile[axis] * tile_side<D> + lo, tile[axis] * tile_side<D> + hi};
  });
}

/// The slices of a few successive tiles, by their place along the axis. They start empty.
template <int D>
class Strip {
 public:
  /// `range` reaches at most the degree beyond one tile, on each side.
  Strip(Axis axis, IndexRange range) : axis_(axis), tiles_{range.lo >> side_bits<D>, range.hi >> side_bits<D>} {
    std::fill_n(slices_.begin(), tiles_.size() * tile_side<D>, 0);
  }

  IndexRange tiles() const { return tiles_; }
  Bits& operator[](Index place) { return slices_[place - tiles_.lo * tile_side<D>]; }

  void set_tile(Index tile, Bits bits) {
    for (int j = 0; j < tile_side<D>; ++j) (*this)[tile * tile_side<D> + j] = slice_of<D>(bits, axis_, j);
  }
  Bits tile(Index tile) {
    Bits bits = 0;
    for (int j = 0; j < tile_side<D>; ++j) bits |= (*this)[tile * tile_side<D> + j] << j * bit_stride<D>(axis_);
    return bits;
  }

 private:
  Axis axis_;
  IndexRange tiles_;
  std::array<Bits, 3 * tile_side<D> + 2 * limits::degree> slices_;
};

/// One of the two tiles that a tile becomes when its cells are halved. `lower` and `upper` say which halves to take.
template <int D>
constexpr Bits children_of(Bits lower, Bits upper, Axis axis, int which) {
  Bits bits = 0;
  for (int j = 0; j < tile_side<D> / 2; ++j) {
    const int parent = which * tile_side<D> / 2 + j;
    bits |= (slice_of<D>(lower, axis, parent) | slice_of<D>(upper, axis, parent) << bit_stride<D>(axis))
            << 2 * j * bit_stride<D>(axis);
  }
  return bits;
}

/// The cells that have one of these as a child, in the parent of tile number `tile` along the axis.
template <int D>
constexpr Bits parents_of(Bits bits, Axis axis, Index tile) {
  Bits parents = 0;
  for (int j = 0; j < tile_side<D>; ++j) parents |= slice_of<D>(bits, axis, j) << j / 2 * bit_stride<D>(axis);
  return parents << tile % 2 * (tile_side<D> / 2) * bit_stride<D>(axis);
}

}  // namespace weft::detail
