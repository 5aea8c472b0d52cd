#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "engine/base/buffer.hpp"
#include "engine/base/function_ref.hpp"
#include "engine/mesh/bucket.hpp"
#include "engine/mesh/grid.hpp"

namespace weft::detail {

/// How a stored interval must lie against the query's.
enum class Match : std::uint8_t { meets, covers, within, equals };

/// Where the last query ended. The next one starts from that cell's size class, and is usually in that cell.
struct Cursor {
  Id cell = 0;
  int level = 0;  // the same for a graded space
};

/// A multi-level, anisotropic spatial hash of boxes.
///
/// Cells are dyadic and keyed by a size class per direction and a position. A cell that fills up is halved in the
/// direction that separates its boxes best, so cells follow the size and the shape of what they hold. A box is
/// listed in every undivided cell that it meets. So a query reads one or two buckets, however many size classes
/// the mesh has, and touches memory only near its own place.
///
/// Queries return a superset, each id once, in no fixed order; the caller makes the exact test.
template <int D>
class SpatialHash {
 public:
  /// Writes the extent of each id on an axis. Many at a time, so that their cache misses overlap.
  using ExtentsOf = FunctionRef<void(std::span<const Id>, Axis, GridInterval*)>;

  SpatialHash() = default;
  /// A cell is halved when it holds more than `capacity` boxes.
  SpatialHash(const Grid<D>& grid, Id capacity);
  SpatialHash(const SpatialHash& other);
  SpatialHash(SpatialHash&&) noexcept = default;
  SpatialHash& operator=(SpatialHash&&) noexcept = default;
  ~SpatialHash() = default;

  /// Adds the ids in [first, last), in parallel. After an exception some of them are in, and queries still work.
  void insert(Id first, Id last, ExtentsOf extents_of);
  void insert(Id id, const GridBox<D>& box, ExtentsOf extents_of, Cursor& cursor);

  /// `box` is the one that the id was inserted with.
  void erase(Id id, const GridBox<D>& box, Cursor& cursor) noexcept {
    for_each_cell(box, cursor, [&](Id cell) { cells_[cell].bucket.erase(id, *pool_); });
  }

  /// Only boxes that meet `region` are reported. The match on y holds for z too.
  template <Match X, Match Y, class Visit>
  void search(const GridBox<D>& query, const GridBox<D>& region, Cursor& cursor, const Visit& visit) const {
    for_each_cell(region, cursor, [&](Id number) {
      const Cell& cell = cells_[number];
      const Sketch<D> wanted = sketch(cell, query);
      Sketch<D> lowest{};
      Sketch<D> highest;
      highest.fill(sketch_after);
      bound<X>(wanted, 0, lowest, highest);
      for (int lo = 2; lo < 2 * D; lo += 2) bound<Y>(wanted, lo, lowest, highest);
      // A box in several cells is reported by the first one that the region shares with it.
      for (const Axis axis : axes<D>) {
        if (region[axis].lo < cell.origin[axis]) lowest[lo_of(axis)] = std::max<std::uint8_t>(lowest[lo_of(axis)], 1);
      }
      cell.bucket.scan(lowest, highest, visit);
    });
  }

  template <Match X, Match Y, class Visit>
  void search(const GridBox<D>& query, Cursor& cursor, const Visit& visit) const {
    const auto region = [&](Axis axis) {
      return axis == Axis::x ? region_for<X>(query.x) : region_for<Y>(query[axis]);
    };
    search<X, Y>(query, per_axis<D>(region), cursor, visit);
  }

  /// Calls visit(cell) for the undivided cells that meet `region`.
  template <class Visit>
  void for_each_cell(const GridBox<D>& region, Cursor& cursor, const Visit& visit) const {
    std::array<Id, 64 * D> pending;
    std::size_t depth = 0;
    for (Id number = enclosing(region, cursor.cell);; number = pending[--depth]) {
      for (const Cell* cell = &cells_[number]; cell->children != 0; cell = &cells_[number]) {
        const GridInterval range = region[cell->halved];
        const std::int64_t middle = cell->middle(cell->halved);
        number = cell->children + static_cast<Id>(range.lo >= middle);
        if (range.lo < middle && range.hi >= middle) pending[depth++] = number + 1;
      }
      cursor.cell = number;
      visit(number);
      if (depth == 0) return;
    }
  }

  std::size_t cell_count() const { return cells_.size(); }

  /// Renames the ids in one cell; no_id drops the entry.
  template <class Rename>
  void rewrite(Id cell, const Rename& rename) noexcept {
    cells_[cell].bucket.rewrite(no_id, rename, *pool_);
  }

 private:
  using Place = PerAxis<std::int64_t, D>;

  struct Cell {
    Place origin;
    Id parent;
    Id children;                     // the first of two, or 0
    Id capacity;                     // raised where halving does not help
    PerAxis<std::uint8_t, D> shift;  // the size class: log2 of the width
    Axis halved;
    bool locked;
    Bucket<D> bucket = {};

    std::int64_t middle(Axis axis) const { return origin[axis] + (std::int64_t{1} << (shift[axis] - 1)); }
    bool contains(const Place& place) const { return shares_cell(shift, place, origin); }
  };

  static constexpr int lo_of(Axis axis) { return 2 * static_cast<int>(axis); }
  static bool shares_cell(PerAxis<std::uint8_t, D> shift, const Place& a, const Place& b) {
    std::int64_t differences = 0;
    for (const Axis axis : axes<D>) differences |= (a[axis] ^ b[axis]) >> shift[axis];
    return differences == 0;
  }
  static std::uint8_t byte(const Cell& cell, Axis axis, std::int64_t value) {
    const std::int64_t steps = (value - cell.origin[axis]) >> (cell.shift[axis] - sketch_bits);
    return static_cast<std::uint8_t>(std::clamp<std::int64_t>(steps + 1, 0, sketch_after));
  }
  [[gnu::always_inline]] static Sketch<D> sketch(const Cell& cell, const GridBox<D>& box) {
    Sketch<D> bytes;
    for (const Axis axis : axes<D>) {
      bytes[lo_of(axis)] = byte(cell, axis, box[axis].lo);
      bytes[lo_of(axis) + 1] = byte(cell, axis, box[axis].hi);
    }
    return bytes;
  }

  template <Match R>
  static void bound(Sketch<D> query, int lo, Sketch<D>& lowest, Sketch<D>& highest) {
    const int hi = lo + 1;
    if constexpr (R == Match::meets) {
      highest[lo] = query[hi];
      lowest[hi] = query[lo];
    }
    if constexpr (R == Match::covers || R == Match::equals) {
      highest[lo] = query[lo];
      lowest[hi] = query[hi];
    }
    if constexpr (R == Match::within || R == Match::equals) {
      lowest[lo] = query[lo];
      highest[hi] = query[hi];
    }
  }

  template <Match R>
  static GridInterval region_for(GridInterval query) {
    return R == Match::meets || R == Match::within ? query : GridInterval{query.lo, query.lo};
  }

  /// A cell that contains the region: looked up in the size class of `start`, then in ever coarser ones.
  [[gnu::always_inline]] Id enclosing(const GridBox<D>& region, Id start) const {
    const Place lowest = per_axis<D>([&](Axis axis) { return region[axis].lo; });
    const Place highest = per_axis<D>([&](Axis axis) { return region[axis].hi; });
    for (Id number = start;; number = cells_[number].parent) {
      const Cell& cell = cells_[number];
      if (!shares_cell(cell.shift, lowest, highest)) continue;
      if (cell.contains(lowest)) return number;
      const Id found = directory_[slot_of(cell.shift, lowest)];
      if (found != no_id) return found;
    }
  }

  /// The slot of the cell of that size class at that place, or the free slot where it would go.
  std::size_t slot_of(PerAxis<std::uint8_t, D> shift, const Place& place) const {
    const std::uint64_t key = sum_over<D>([&](Axis axis) {
      return (static_cast<std::uint64_t>(place[axis] >> shift[axis]) * 64 + shift[axis]) * axis_hash_factors[axis];
    });
    const std::size_t mask = directory_.size() - 1;
    for (std::size_t slot = ((key ^ key >> 29U) * 0xBF58476D1CE4E5B9U >> 32U) & mask;; slot = (slot + 1) & mask) {
      const Id number = directory_[slot];
      if (number == no_id || (cells_[number].shift == shift && cells_[number].contains(place))) return slot;
    }
  }

  struct Halving;
  bool is_crowded(Id cell) const { return cells_[cell].bucket.size() > cells_[cell].capacity; }
  Cell half_of(Id parent, Axis axis, int which) const;
  Halving plan_halving(Id number, ExtentsOf extents_of) const;
  void halve_crowded(Buffer<Id> crowded, ExtentsOf extents_of);
  void reserve_cells(std::size_t count);
  void enter(Id cell);

  Buffer<Cell> cells_;
  std::unique_ptr<SlabPool<D>> pool_ = std::make_unique<SlabPool<D>>();
  Buffer<Id> directory_;
};

}  // namespace weft::detail
