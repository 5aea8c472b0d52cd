#pragma once

#include <cstdint>
#include <span>

#include <weft/detail/boxes.hpp>
#include <weft/types.hpp>

#include "engine/base/buffer.hpp"
#include "engine/base/function_ref.hpp"

namespace weft::detail {

struct Keyed {
  std::uint64_t key;
  Id id;
};

/// In parallel, by key and then by id.
void sort_keyed(std::span<Keyed> items);

/// Reorders `ids` by their keys, ties by id.
void sort_by_key(std::span<Id> ids, FunctionRef<std::uint64_t(Id)> key);

void sort_unique(Buffer<Id>& ids);
void sort_unique(Buffer<double>& values);

/// An integer that orders as the double does.
std::uint64_t ordered_bits(double value);

/// Interleaves the lowest 64 / D bits of each number, with x lowest.
template <int D>
std::uint64_t morton_key(const PerAxis<std::uint64_t, D>& place) {
  // Each step doubles the number of groups, until every bit has D - 1 zeros beside it.
  using Masks = std::array<std::uint64_t, 6>;
  constexpr Masks masks = D == 2 ? Masks{0x00000000FFFFFFFFU, 0x0000FFFF0000FFFFU, 0x00FF00FF00FF00FFU,
                                         0x0F0F0F0F0F0F0F0FU, 0x3333333333333333U, 0x5555555555555555U}
                                 : Masks{0x00000000001FFFFFU, 0x001F00000000FFFFU, 0x001F0000FF0000FFU,
                                         0x100F00F00F00F00FU, 0x10C30C30C30C30C3U, 0x1249249249249249U};
  return sum_over<D>([&](Axis axis) {
    std::uint64_t bits = place[axis] & masks[0];
    for (unsigned step = 1; step < masks.size(); ++step)
      bits = (bits | bits << ((D - 1) * (32U >> step))) & masks[step];
    return bits << static_cast<unsigned>(axis);
  });
}

/// The position of a point of `domain` along a space-filling curve: Hilbert's in the plane, and Morton's in space.
std::uint64_t curve_key(Point point, const Box& domain);
std::uint64_t curve_key(volume::Point point, const volume::Box& domain);

}  // namespace weft::detail
