// Sparse sets of tiles: short-lived lists, and the stored form with its spatial hash. Both are in Morton's order, which
// depends on nothing but the set.
#pragma once

#include <memory>

#include "engine/base/parallel.hpp"
#include "engine/graded/tiles.hpp"

namespace weft::detail {

/// What the two words mean is up to whoever makes the list.
template <int D>
struct Tile {
  Place<D> key;
  Bits first;
  Bits second;
};

template <int D>
using Tiles = Buffer<Tile<D>>;

template <int D>
std::size_t hash_of(const Place<D>& key) {
  return sum_over<D>([&](Axis axis) { return static_cast<Bits>(key[axis]) * axis_hash_factors[axis]; }) *
             0xBF58476D1CE4E5B9U >>
         32U;
}

/// Morton's order, for keys of any size: the axis with the highest bit that differs decides.
template <int D>
bool precedes(const Place<D>& a, const Place<D>& b) {
  Axis deciding = Axis::x;
  Index highest = 0;
  for (const Axis axis : axes<D>) {
    const Index differing = a[axis] ^ b[axis];
    if (differing < highest && differing < (differing ^ highest)) continue;
    deciding = axis;
    highest = differing;
  }
  return a[deciding] < b[deciding];
}

/// Unites the tiles that one task finds.
template <int D>
class TileCollector {
 public:
  explicit TileCollector(Tiles<D>& out) : out_(out), slots_(64, no_id) {}

  void add(const Place<D>& key, Bits first, Bits second = 0) {
    if ((first | second) == 0) return;
    Id& slot = slot_of(key);
    if (slot != no_id) {
      out_[slot].first |= first;
      out_[slot].second |= second;
      return;
    }
    slot = static_cast<Id>(out_.size());
    out_.push_back({key, first, second});
    if (2 * out_.size() < slots_.size()) return;
    slots_.assign(4 * slots_.size(), no_id);
    for (Id i = 0; i < out_.size(); ++i) slot_of(out_[i].key) = i;
  }

 private:
  Id& slot_of(const Place<D>& key) {
    for (std::size_t at = hash_of(key);; ++at) {
      Id& slot = slots_[at & (slots_.size() - 1)];
      if (slot == no_id || out_[slot].key == key) return slot;
    }
  }

  Tiles<D>& out_;
  std::vector<Id> slots_;
};

/// Adds the lower halves of the cells `lower`, and the upper halves of the cells `upper`.
template <int D>
void add_children(Place<D> key, Bits lower, Bits upper, Axis axis, TileCollector<D>& out) {
  key[axis] *= 2;
  out.add(key, children_of<D>(lower, upper, axis, 0));
  ++key[axis];
  out.add(key, children_of<D>(lower, upper, axis, 1));
}

template <int D>
void add_parents(Place<D> key, Bits cells, Axis axis, TileCollector<D>& out) {
  const Bits parents = parents_of<D>(cells, axis, key[axis]);
  key[axis] /= 2;
  out.add(key, parents);
}

/// Chunk size for loops that do a few hundred operations on each tile.
inline constexpr std::size_t tile_grain = 128;

/// Sorts a list, and unites the tiles that have one key.
template <int D>
Tiles<D> united(const Tiles<D>& tiles);

/// The union of what body(i, collector) adds for each i below `count`.
template <int D, class Body>
Tiles<D> collect_tiles(std::size_t count, const Body& body, std::size_t grain = 2 * tile_grain) {
  return united(parallel_collect<Tile<D>>(count, grain, [&](std::size_t begin, std::size_t end, Tiles<D>& out) {
    TileCollector<D> collector(out);
    for (std::size_t i = begin; i < end; ++i) body(i, collector);
  }));
}

/// A row of words for each tile. The bits of the first words stand for things, which are numbered in their order.
/// A set never changes; a changed copy shares what it can.
template <int D>
class TileSet {
 public:
  TileSet(int width, int counted_words);

  std::size_t size() const { return index_->keys.size(); }
  const Place<D>& key(std::size_t tile) const { return index_->keys[tile]; }
  const Bits* row(std::size_t tile) const { return rows_[tile]; }
  /// The tile's number, or no_id.
  Id find(const Place<D>& key) const {
    const Directory& index = *index_;
    for (std::size_t at = hash_of(key);; ++at) {
      const Id tile = index.slots[at & (index.slots.size() - 1)];
      if (tile == no_id || index.keys[tile] == key) return tile;
    }
  }
  /// All zero where there is no tile.
  const Bits* row_at(const Place<D>& key) const {
    static constexpr std::array<Bits, limits::degree + 3> nothing{};
    const Id tile = find(key);
    return tile == no_id ? nothing.data() : row(tile);
  }

  std::size_t thing_count() const { return thing_count_; }
  /// The number of a tile's first thing. `tile` may be size().
  Id first(std::size_t tile) const { return firsts_[tile]; }
  Id tile_holding(Id thing) const {
    const Id* last_below = firsts_.begin();
    for (std::size_t count = size(); count > 1; count -= count / 2)
      last_below += last_below[count / 2] <= thing ? count / 2 : 0;
    return static_cast<Id>(last_below - firsts_.begin());
  }

  /// Calls visit(tile) for those with their keys in a box, in no fixed order.
  template <class Visit>
  void for_each_within(const IndexBox<D>& keys, const Visit& visit) const {
    if (product_over<D>([&](Axis axis) { return static_cast<double>(keys[axis].size()); }) < size() / 4.0) {
      return for_each_in(keys, [&](const Place<D>& place) {
        if (const Id tile = find(place); tile != no_id) visit(tile);
      });
    }
    for (Id tile = 0; tile < size(); ++tile) {
      const auto is_within = [&](Axis axis) {
        return keys[axis].lo <= key(tile)[axis] && key(tile)[axis] <= keys[axis].hi;
      };
      if (on_all_axes<D>(is_within)) visit(tile);
    }
  }

  /// With the rows that make_row(change, row) leaves at the keys of a sorted list; it is given the present ones. A tile
  /// goes when its first two words are zero.
  TileSet with(const Tiles<D>& changes, FunctionRef<void(const Tile<D>&, Bits*)> make_row) const;

 private:
  struct Directory {
    Buffer<Place<D>> keys;
    Buffer<Id> slots;

    void hash_keys();
  };

  void compact_if_wasteful();

  std::size_t width_;
  int counted_words_;
  std::shared_ptr<const Directory> index_;
  // Rows stay in the block that they were made in, so a small change copies only pointers.
  std::vector<std::shared_ptr<const Buffer<Bits>>> blocks_;
  Buffer<const Bits*> rows_;
  Buffer<Id> firsts_;
  std::size_t thing_count_ = 0;
};

}  // namespace weft::detail
