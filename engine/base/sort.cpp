#include "engine/base/sort.hpp"

#include <array>
#include <bit>

#include <weft/detail/boxes.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr auto by_key = [](const Keyed& a, const Keyed& b) { return a.key != b.key ? a.key < b.key : a.id < b.id; };

constexpr int digit_bits = 8;
constexpr std::size_t digit_values = 1U << digit_bits;
using Histogram = std::array<std::size_t, digit_values>;

/// A radix sort from the highest bit in which the keys differ. Unlike tbb::parallel_sort, whose first partition
/// is serial, every pass runs in parallel.
void radix_sort(std::span<Keyed> items, std::span<Keyed> spare) {
  constexpr std::size_t few = 64;
  if (items.size() <= few) return std::sort(items.begin(), items.end(), by_key);
  const auto differing_in = [&](std::size_t begin, std::size_t end) {
    std::uint64_t bits = 0;
    for (std::size_t i = begin; i < end; ++i) bits |= items[i].key ^ items[0].key;
    return bits;
  };
  const auto differing = parallel_reduce(items.size(), light_grain, std::uint64_t{0}, differing_in,
                                         [](std::uint64_t a, std::uint64_t b) { return a | b; });
  if (differing == 0) return std::sort(items.begin(), items.end(), by_key);
  const int shift = std::max(0, static_cast<int>(std::bit_width(differing)) - digit_bits);
  const auto digit = [shift](const Keyed& item) { return (item.key >> shift) % digit_values; };

  std::vector<Histogram> next(chunk_count(items.size(), light_grain));
  parallel_each(items.size(), light_grain, [&](std::size_t i) { ++next[i / light_grain][digit(items[i])]; });
  std::array<std::size_t, digit_values + 1> starts{};
  for (std::size_t d = 0; d < digit_values; ++d) {
    starts[d + 1] = starts[d];
    for (Histogram& chunk : next) starts[d + 1] += std::exchange(chunk[d], starts[d + 1]);
  }
  parallel_each(items.size(), light_grain,
                [&](std::size_t i) { spare[next[i / light_grain][digit(items[i])]++] = items[i]; });
  parallel_each(digit_values, items.size() > light_grain / 4 ? 1 : digit_values, [&](std::size_t d) {
    const std::size_t count = starts[d + 1] - starts[d];
    const auto sorted = spare.subspan(starts[d], count);
    if (count > 1) radix_sort(sorted, items.subspan(starts[d], count));
    std::copy(sorted.begin(), sorted.end(), items.subspan(starts[d]).begin());
  });
}

template <class T, class Key>
void sort_unique_by(Buffer<T>& values, const Key& key) {
  Buffer<Keyed> order(values.size());
  parallel_each(values.size(), light_grain, [&](std::size_t i) { order[i] = {key(values[i]), static_cast<Id>(i)}; });
  sort_keyed(order);
  values = parallel_collect<T>(order.size(), light_grain, [&](std::size_t begin, std::size_t end, auto& out) {
    for (std::size_t i = begin; i < end; ++i) {
      if (i == 0 || order[i].key != order[i - 1].key) out.push_back(values[order[i].id]);
    }
  });
}

/// For each orientation and four bits of x and y: eight bits of the key, and above them the next orientation.
constexpr std::array<std::uint16_t, 1024> hilbert_table() {
  std::array<std::uint16_t, 1024> table{};
  for (unsigned entry = 0; entry < table.size(); ++entry) {
    unsigned swapped = (entry >> 8U) & 1U;
    unsigned flipped = entry >> 9U;
    unsigned key = 0;
    for (unsigned bit = 4; bit-- > 0;) {
      unsigned x = ((entry >> (4 + bit)) & 1U) ^ flipped;
      unsigned y = ((entry >> bit) & 1U) ^ flipped;
      if (swapped != 0) std::swap(x, y);
      key = 4 * key + ((3 * x) ^ y);
      if (y == 0) {
        swapped ^= 1U;
        flipped ^= x;
      }
    }
    table[entry] = static_cast<std::uint16_t>(key | swapped << 8U | flipped << 9U);
  }
  return table;
}

}  // namespace

void sort_keyed(std::span<Keyed> items) {
  Buffer<Keyed> spare(items.size());
  radix_sort(items, spare);
}

void sort_by_key(std::span<Id> ids, FunctionRef<std::uint64_t(Id)> key) {
  Buffer<Keyed> order(ids.size());
  parallel_each(ids.size(), light_grain / 4, [&](std::size_t i) { order[i] = {key(ids[i]), ids[i]}; });
  sort_keyed(order);
  parallel_each(ids.size(), light_grain, [&](std::size_t i) { ids[i] = order[i].id; });
}

void sort_unique(Buffer<Id>& ids) {
  sort_unique_by(ids, [](Id id) { return id; });
}

void sort_unique(Buffer<double>& values) { sort_unique_by(values, ordered_bits); }

std::uint64_t ordered_bits(double value) {
  constexpr std::uint64_t sign = std::uint64_t{1} << 63U;
  const auto bits = std::bit_cast<std::uint64_t>(value + 0.0);
  return (bits & sign) != 0 ? ~bits : bits | sign;
}

std::uint64_t curve_key(Point point, const Box& domain) {
  static constexpr auto table = hilbert_table();
  const auto fixed_point = [&](Axis axis) {
    const double fraction = (point[axis] - domain[axis].lo) / domain[axis].length();
    return static_cast<std::uint32_t>(std::clamp(fraction * 0x1p32, 0.0, 0x1p32 - 1));
  };
  const std::uint32_t x = fixed_point(Axis::x);
  const std::uint32_t y = fixed_point(Axis::y);
  std::uint64_t key = 0;
  unsigned orientation = 0;
  for (int shift = 28; shift >= 0; shift -= 4) {
    const unsigned entry = table[orientation | ((x >> shift) & 15U) << 4U | ((y >> shift) & 15U)];
    key = key << 8U | (entry & 255U);
    orientation = entry & ~255U;
  }
  return key;
}

std::uint64_t curve_key(volume::Point point, const volume::Box& domain) {
  return morton_key(per_axis<3>([&](Axis axis) {
    const double fraction = (point[axis] - domain[axis].lo) / domain[axis].length();
    return static_cast<std::uint64_t>(std::clamp(fraction * 0x1p21, 0.0, 0x1p21 - 1));
  }));
}

}  // namespace weft::detail
