#pragma once

#include <span>

#include <weft/limits.hpp>

#include "engine/base/knots.hpp"
#include "engine/mesh/column.hpp"
#include "engine/mesh/knot_column.hpp"
#include "engine/mesh/spatial_hash.hpp"

namespace weft::detail {

/// A struct of arrays of things that occupy a box. The first and last coordinate of a row span its box: they are a
/// function's knots, an element's ends, or a meshline's position and ends.
template <int D, class Coordinates = Column>
struct BoxRows {
  PerAxis<Coordinates, D> coordinates;

  Knots<D> knots(Id id) const {
    return per_axis<D>([&](Axis axis) { return coordinates[axis][id]; });
  }
  /// For either kind of column.
  Knots<D> knots(Id id, PerAxis<KnotArray, D>& room) const {
    if constexpr (std::is_same_v<Coordinates, Column>) {
      return knots(id);
    } else {
      return per_axis<D>([&](Axis axis) { return coordinates[axis][id].in(room[axis]); });
    }
  }
  Interval extent(Id id, Axis axis) const {
    const auto row = coordinates[axis][id];
    return {row.front(), row.back()};
  }
  BoxIn<D> box(Id id) const {
    return per_axis<D>([&](Axis axis) { return extent(id, axis); });
  }
  Across<D> extent_across(Id id, Axis axis) const {
    if constexpr (D == 2)
      return extent(id, other(axis));
    else
      return across(box(id), axis);
  }
};

/// Such rows with a spatial hash of them.
template <int D, class Coordinates = Column>
struct BoxTable : BoxRows<D, Coordinates> {
  using BoxRows<D, Coordinates>::coordinates;
  using BoxRows<D, Coordinates>::extent;
  using BoxRows<D, Coordinates>::box;

  Column value;                  // a function's scaling weight unless all are 1, or a meshline's multiplicity
  Buffer<std::uint8_t> removed;  // set only while an edit is under way
  Grid<D> grid;
  SpatialHash<D> hash;
  bool has_area = true;
  std::size_t most_rows = limits::functions;

  BoxTable() = default;
  BoxTable(const BoxIn<D>& domain, PerAxis<int, D> widths, int values, Id cell_capacity)
      : BoxRows<D, Coordinates>{per_axis<D>([&](Axis axis) { return Coordinates(widths[axis]); })},
        value(values),
        grid(domain),
        hash(grid, cell_capacity),
        has_area(on_all_axes<D>([&](Axis axis) { return widths[axis] > 1; })) {}

  Id size() const { return static_cast<Id>(removed.size()); }
  bool is_live(Id id) const { return removed[id] == 0; }

  GridInterval grid_extent(Id id, Axis axis) const {
    return has_area ? grid.half_open(axis, extent(id, axis)) : grid.closed(axis, extent(id, axis));
  }
  GridBox<D> grid_box(Id id) const {
    return per_axis<D>([&](Axis axis) { return grid_extent(id, axis); });
  }

  void set_box(Id id, const BoxIn<D>& ends) {
    for (const Axis axis : axes<D>) {
      coordinates[axis][id].front() = ends[axis].lo;
      coordinates[axis][id].back() = ends[axis].hi;
    }
  }

  // Exact queries. Each calls visit(id) for live rows, in no fixed order.

  template <class Visit>
  void covering(const BoxIn<D>& query, Cursor& cursor, const Visit& visit) const {
    hash.template search<Match::covers, Match::covers>(grid.half_open(query), cursor, [&](Id id) {
      if (is_live(id) && covers(box(id), query)) visit(id);
    });
  }

  template <class Visit>
  void within(const BoxIn<D>& query, Cursor& cursor, const Visit& visit) const {
    hash.template search<Match::within, Match::within>(grid.half_open(query), cursor, [&](Id id) {
      if (is_live(id) && covers(query, box(id))) visit(id);
    });
  }

  template <class Visit>
  void overlapping(const BoxIn<D>& query, Cursor& cursor, const Visit& visit) const {
    hash.template search<Match::meets, Match::meets>(grid.half_open(query), cursor, [&](Id id) {
      if (is_live(id) && overlap(box(id), query)) visit(id);
    });
  }

  /// `query` lies in the domain and may be a line or a point.
  template <class Visit>
  void touching(const BoxIn<D>& query, Cursor& cursor, const Visit& visit) const {
    hash.template search<Match::meets, Match::meets>(grid.touching(query), cursor, [&](Id id) {
      if (is_live(id) && touch(box(id), query)) visit(id);
    });
  }
};

template <int D>
using FunctionTable = BoxTable<D, KnotColumn>;

}  // namespace weft::detail
