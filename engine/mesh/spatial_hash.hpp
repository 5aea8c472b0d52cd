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
};

/// A multi-level, anisotropic spatial hash of boxes.
///
/// Cells are dyadic and keyed by a size class per direction and a position. A cell that fills up is halved in the
/// direction that separates its boxes best, so cells follow the size and the shape of what they hold. A box is
/// listed in every undivided cell that it meets. So a query reads one or two buckets, however many size classes
/// the mesh has, and touches memory only near its own place.
///
/// Queries return a superset, each id once, in no fixed order; the caller makes the exact test.
class SpatialHash {
 public:
  /// Writes the extent of each id on an axis. Many at a time, so that their cache misses overlap.
  using ExtentsOf = FunctionRef<void(std::span<const Id>, Axis, GridInterval*)>;

  SpatialHash() = default;
  /// A cell is halved when it holds more than `capacity` boxes.
  SpatialHash(const Grid& grid, Id capacity);
  SpatialHash(const SpatialHash& other);
  SpatialHash(SpatialHash&&) = default;
  SpatialHash& operator=(SpatialHash&&) = default;
  ~SpatialHash() = default;

  /// Adds the ids in [first, last), in parallel. After an exception some of them are in, and queries still work.
  void insert(Id first, Id last, ExtentsOf extents_of);
  void insert(Id id, const GridBox& box, ExtentsOf extents_of, Cursor& cursor);

  /// `box` is the one that the id was inserted with.
  void erase(Id id, const GridBox& box, Cursor& cursor) noexcept {
    for_each_cell(box, cursor, [&](Id cell) { cells_[cell].bucket.erase(id, *pool_); });
  }

  /// Only boxes that meet `region` are reported.
  template <Match X, Match Y, class Visit>
  void search(const GridBox& query, const GridBox& region, Cursor& cursor, const Visit& visit) const {
    for_each_cell(region, cursor, [&](Id number) {
      const Cell& cell = cells_[number];
      const Sketch wanted = sketch(cell, query);
      Sketch lowest{};
      Sketch highest{sketch_after, sketch_after, sketch_after, sketch_after};
      bound<X>(wanted, 0, lowest, highest);
      bound<Y>(wanted, 2, lowest, highest);
      // A box in several cells is reported by the first one that the region shares with it.
      if (region.x.lo < cell.origin.x) lowest[0] = std::max<std::uint8_t>(lowest[0], 1);
      if (region.y.lo < cell.origin.y) lowest[2] = std::max<std::uint8_t>(lowest[2], 1);
      cell.bucket.scan(lowest, highest, visit);
    });
  }

  template <Match X, Match Y, class Visit>
  void search(const GridBox& query, Cursor& cursor, const Visit& visit) const {
    search<X, Y>(query, {region_for<X>(query.x), region_for<Y>(query.y)}, cursor, visit);
  }

  /// Calls visit(cell) for the undivided cells that meet `region`.
  template <class Visit>
  void for_each_cell(const GridBox& region, Cursor& cursor, const Visit& visit) const {
    std::array<Id, 128> pending;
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
  struct Cell {
    PerAxis<std::int64_t> origin;
    Id parent;
    Id children;                  // the first of two, or 0
    Id capacity;                  // raised where halving does not help
    PerAxis<std::uint8_t> shift;  // the size class: log2 of the width
    Axis halved;
    bool locked;
    Bucket bucket = {};

    std::int64_t middle(Axis axis) const { return origin[axis] + (std::int64_t{1} << (shift[axis] - 1)); }
    bool contains(std::int64_t x, std::int64_t y) const {
      return ((x ^ origin.x) >> shift.x | (y ^ origin.y) >> shift.y) == 0;
    }
  };

  static std::uint8_t byte(const Cell& cell, Axis axis, std::int64_t value) {
    const std::int64_t steps = (value - cell.origin[axis]) >> (cell.shift[axis] - sketch_bits);
    return static_cast<std::uint8_t>(std::clamp<std::int64_t>(steps + 1, 0, sketch_after));
  }
  static Sketch sketch(const Cell& cell, const GridBox& box) {
    return {byte(cell, Axis::x, box.x.lo), byte(cell, Axis::x, box.x.hi), byte(cell, Axis::y, box.y.lo),
            byte(cell, Axis::y, box.y.hi)};
  }

  template <Match R>
  static void bound(Sketch query, int lo, Sketch& lowest, Sketch& highest) {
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
  Id enclosing(const GridBox& region, Id start) const {
    for (Id number = start;; number = cells_[number].parent) {
      const Cell& cell = cells_[number];
      if (((region.x.lo ^ region.x.hi) >> cell.shift.x | (region.y.lo ^ region.y.hi) >> cell.shift.y) != 0) continue;
      if (cell.contains(region.x.lo, region.y.lo)) return number;
      const Id found = directory_[slot_of(cell.shift, region.x.lo, region.y.lo)];
      if (found != no_id) return found;
    }
  }

  /// The slot of the cell of that size class at that place, or the free slot where it would go.
  std::size_t slot_of(PerAxis<std::uint8_t> shift, std::int64_t x, std::int64_t y) const {
    const std::uint64_t key = (static_cast<std::uint64_t>(x >> shift.x) * 64 + shift.x) * 0x9E3779B97F4A7C15U +
                              (static_cast<std::uint64_t>(y >> shift.y) * 64 + shift.y) * 0xC2B2AE3D27D4EB4FU;
    const std::size_t mask = directory_.size() - 1;
    for (std::size_t slot = ((key ^ key >> 29U) * 0xBF58476D1CE4E5B9U >> 32U) & mask;; slot = (slot + 1) & mask) {
      const Id number = directory_[slot];
      if (number == no_id || (cells_[number].shift == shift && cells_[number].contains(x, y))) return slot;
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
  std::unique_ptr<SlabPool> pool_ = std::make_unique<SlabPool>();
  Buffer<Id> directory_;
};

}  // namespace weft::detail
