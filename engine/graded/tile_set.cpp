#include "engine/graded/tile_set.hpp"

#include <algorithm>
#include <atomic>

#include "engine/base/sort.hpp"

namespace weft::detail {
namespace {

template <int D>
Buffer<Keyed> morton_order(const Tiles<D>& tiles) {
  Buffer<Keyed> order(tiles.size());
  std::atomic<bool> keys_fit = true;
  parallel_each(tiles.size(), light_grain / 4, [&](std::size_t i) {
    // High bits that all keys share decide nothing.
    const auto fits = [&](Axis axis) { return (tiles[i].key[axis] ^ tiles[0].key[axis]) >> 64 / D == 0; };
    if (!on_all_axes<D>(fits)) keys_fit.store(false, std::memory_order_relaxed);
    order[i] = {morton_key(per_axis<D>([&](Axis axis) { return static_cast<Bits>(tiles[i].key[axis]); })),
                static_cast<Id>(i)};
  });
  if (keys_fit) {
    sort_keyed(order);
  } else {
    std::sort(order.begin(), order.end(), [&](Keyed a, Keyed b) { return precedes(tiles[a.id].key, tiles[b.id].key); });
  }
  return order;
}

}  // namespace

template <int D>
Tiles<D> united(const Tiles<D>& tiles) {
  const Buffer<Keyed> order = morton_order(tiles);
  const auto at = [&](std::size_t i) -> const Tile<D>& { return tiles[order[i].id]; };
  return parallel_collect<Tile<D>>(order.size(), light_grain / 4, [&](std::size_t begin, std::size_t end, auto& out) {
    out.reserve(end - begin);
    for (std::size_t i = begin; i < end; ++i) {
      if (i > 0 && at(i - 1).key == at(i).key) continue;
      Tile<D> tile = at(i);
      for (std::size_t same = i + 1; same < order.size() && at(same).key == tile.key; ++same) {
        tile.first |= at(same).first;
        tile.second |= at(same).second;
      }
      out.push_back(tile);
    }
  });
}

template <int D>
TileSet<D>::TileSet(int width, int counted_words)
    : width_(width), counted_words_(counted_words), firsts_(filled<Id>(1, 0)) {
  auto index = std::make_shared<Directory>();
  index->hash_keys();
  index_ = std::move(index);
}

/// Which tile gets a contested slot depends on the threads, but no result does.
template <int D>
void TileSet<D>::Directory::hash_keys() {
  slots = filled(std::bit_ceil(2 * keys.size() + 1), no_id);
  const bool is_shared = keys.size() > light_grain;
  parallel_each(keys.size(), light_grain, [&](std::size_t tile) {
    for (std::size_t at = hash_of(keys[tile]);; ++at) {
      const std::atomic_ref slot(slots[at & (slots.size() - 1)]);
      Id free = no_id;
      if (slot.load(std::memory_order_relaxed) != free) continue;
      if (!is_shared) return slot.store(static_cast<Id>(tile), std::memory_order_relaxed);
      if (slot.compare_exchange_strong(free, static_cast<Id>(tile), std::memory_order_relaxed)) return;
    }
  });
}

template <int D>
TileSet<D> TileSet<D>::with(const Tiles<D>& changes, FunctionRef<void(const Tile<D>&, Bits*)> make_row) const {
  const Buffer<Place<D>>& keys = index_->keys;
  const std::size_t count = changes.size();
  Buffer<Bits> rows(count * width_);
  Buffer<Id> positions(count);  // among the present tiles
  Buffer<Id> added(count + 1);  // summed below: how many tiles are written before each change
  Buffer<Id> replaced(count + 1);
  Buffer<Id> gained(count + 1);  // things, and likewise those that were in the replaced tiles
  Buffer<Id> lost(count + 1);
  std::atomic<bool> keeps_keys = true;
  parallel_ranges(count, tile_grain, [&](std::size_t begin, std::size_t end) {
    const Place<D>* from = std::lower_bound(keys.begin(), keys.end(), changes[begin].key, precedes<D>);
    for (std::size_t i = begin; i < end; ++i) {
      std::ptrdiff_t reach = 1;
      while (reach < keys.end() - from && precedes(from[reach], changes[i].key)) reach *= 2;
      from = std::lower_bound(from, from + std::min(reach, keys.end() - from), changes[i].key, precedes<D>);
      positions[i] = static_cast<Id>(from - keys.begin());
      replaced[i] = static_cast<Id>(from != keys.end() && *from == changes[i].key);
      Bits* const made = &rows[i * width_];
      for (std::size_t k = 0; k < width_; ++k) made[k] = replaced[i] != 0 ? row(positions[i])[k] : 0;
      make_row(changes[i], made);
      added[i] = static_cast<Id>((made[0] | made[1]) != 0);
      gained[i] = bit_count(made[0]) + (counted_words_ > 1 ? bit_count(made[1]) : 0);
      lost[i] = replaced[i] != 0 ? first(positions[i] + 1) - first(positions[i]) : 0;
      if (added[i] != replaced[i]) keeps_keys.store(false, std::memory_order_relaxed);
    }
  });
  added[count] = replaced[count] = gained[count] = lost[count] = 0;
  const std::size_t new_size = size() + exclusive_scan<Id>(added) - exclusive_scan<Id>(replaced);

  TileSet result(static_cast<int>(width_), counted_words_);
  result.thing_count_ = thing_count_ + exclusive_scan<Id>(gained) - exclusive_scan<Id>(lost);
  auto index = std::make_shared<Directory>();
  const bool copies_keys = !keeps_keys;
  if (copies_keys) index->keys.resize(new_size);
  result.rows_.resize(new_size);
  result.firsts_.resize(new_size + 1);
  parallel_each(count, light_grain / 4, [&](std::size_t i) {
    if (added[i + 1] == added[i]) return;
    const std::size_t to = positions[i] + added[i] - replaced[i];
    if (copies_keys) index->keys[to] = changes[i].key;
    result.rows_[to] = &rows[i * width_];
    result.firsts_[to] = first(positions[i]) + gained[i] - lost[i];
  });
  parallel_ranges(size(), 2 * light_grain, [&](std::size_t begin, std::size_t end) {
    // From one change to the next, the tiles move by the same distance.
    for (std::size_t i = std::lower_bound(positions.begin(), positions.end(), begin) - positions.begin(); begin < end;
         ++i) {
      const std::size_t stop = i < count ? std::min<std::size_t>(positions[i], end) : end;
      const std::size_t to = begin + added[i] - replaced[i];
      if (copies_keys) std::copy(keys.begin() + begin, keys.begin() + stop, index->keys.begin() + to);
      std::copy(rows_.begin() + begin, rows_.begin() + stop, result.rows_.begin() + to);
      std::transform(firsts_.begin() + begin, firsts_.begin() + stop, result.firsts_.begin() + to,
                     [shift = gained[i] - lost[i]](Id number) { return number + shift; });
      begin = i < count ? stop + replaced[i + 1] - replaced[i] : end;
    }
  });
  result.firsts_[new_size] = static_cast<Id>(result.thing_count_);
  if (copies_keys) index->hash_keys();
  result.index_ = copies_keys ? std::move(index) : index_;
  result.blocks_ = blocks_;
  result.blocks_.push_back(std::make_shared<Buffer<Bits>>(std::move(rows)));
  result.compact_if_wasteful();
  return result;
}

template <int D>
void TileSet<D>::compact_if_wasteful() {
  constexpr std::size_t most_blocks = 32;
  std::size_t stored = 0;
  for (const auto& block : blocks_) stored += block->size();
  if (blocks_.size() <= most_blocks && 4 * stored <= 5 * size() * width_) return;
  auto block = std::make_shared<Buffer<Bits>>(size() * width_);
  parallel_each(size(), light_grain / 2, [&](std::size_t tile) {
    Bits* const row = &(*block)[tile * width_];
    std::copy_n(std::exchange(rows_[tile], row), width_, row);
  });
  blocks_ = {std::move(block)};
}

WEFT_IN_BOTH_DIMENSIONS(united);
template class TileSet<2>;
template class TileSet<3>;

}  // namespace weft::detail
