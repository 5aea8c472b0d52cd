// Support, line and point queries on the tables of a mesh.
#pragma once

#include "engine/base/parallel.hpp"
#include "engine/base/sort.hpp"
#include "engine/mesh/crossings.hpp"

namespace weft::detail {

/// The first function with these knots, or no_id.
template <int D>
Id find_function(const MeshTables<D>& space, const Knots<D>& knots, Cursor& cursor) {
  const FunctionTable<D>& functions = space.functions;
  Id found = no_id;
  const auto same = [&](Id id, Axis axis) {
    const KnotRow own = functions.coordinates[axis][id];
    bool is_equal = true;
    for (std::size_t k = 0; k < own.size(); ++k) is_equal &= own[k] == knots[axis][k];
    return is_equal;
  };
  functions.hash.template search<Match::equals, Match::equals>(
      functions.grid.half_open(support_of(knots)), cursor, [&](Id id) {
        if (functions.is_live(id) && on_all_axes<D>([&](Axis axis) { return same(id, axis); }))
          found = std::min(found, id);
      });
  return found;
}

/// Moves a point that is outside by rounding onto the domain. Throws InputError for any other outside point.
template <int D>
PointIn<D> clamp_outside(PointIn<D> point, const BoxIn<D>& domain);
template <int D>
PointIn<D> clamp_to_domain(PointIn<D> point, const BoxIn<D>& domain) {
  return covers(domain, box_at(point)) ? point : clamp_outside(point, domain);
}

/// The element that holds a point of the domain, once the tables have elements.
template <int D>
Id locate(const MeshTables<D>& space, PointIn<D> point, Cursor& cursor) {
  const BoxTable<D>& elements = space.elements;
  Id found = no_id;
  elements.hash.template search<Match::covers, Match::covers>(elements.grid.closed(box_at(point)), cursor, [&](Id id) {
    if (holds(elements.box(id), point, space.domain)) found = id;
  });
  return found;
}

/// Appends the functions on the element with this box, in increasing order. Not for use during an edit.
template <int D>
void append_functions_on(const MeshTables<D>& space, const BoxIn<D>& box, Cursor& cursor, Buffer<Id>& functions);

/// Some rows along a space-filling curve through their centres.
template <int D, class Coordinates>
void sort_along_curve(const BoxIn<D>& domain, const BoxRows<D, Coordinates>& rows, std::span<Id> ids) {
  sort_by_key(ids, [&](Id id) { return curve_key(centre(rows.box(id)), domain); });
}

/// 0, 1, ..., count - 1.
Buffer<Id> all_ids(std::size_t count);

}  // namespace weft::detail
