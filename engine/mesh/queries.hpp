// Support, line and point queries on a space.
#pragma once

#include "engine/base/adjacency.hpp"
#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// Calls visit(at, multiplicity) for the runs on `axis` that cut `box` in two. A position can come more than once.
template <class Visit>
void lines_traversing(const SpaceData& space, Axis axis, const Box& box, Cursor& cursor, const Visit& visit) {
  const BoxTable& lines = space.lines[axis];
  const auto test = [&](Id id) {
    const double at = lines.coordinates[axis].all()[id];
    if (strictly_inside(at, box[axis]) && lines.is_live(id) &&
        covers(lines.extent(id, other(axis)), box[other(axis)])) {
      visit(at, static_cast<int>(lines.value.all()[id]));
    }
  };
  if (axis == Axis::x) {
    lines.hash.search<Match::meets, Match::covers>(lines.grid.half_open(box), cursor, test);
  } else {
    lines.hash.search<Match::covers, Match::meets>(lines.grid.half_open(box), cursor, test);
  }
}

inline Box box_of(const Meshline& line) { return oriented(line.axis, Interval{line.at, line.at}, line.along); }

/// The largest multiplicity that the mesh has all along a line, or 0.
int multiplicity_along(const SpaceData& space, const Meshline& line, Cursor& cursor);

/// The first function with these knots, or no_id.
inline Id find_function(const SpaceData& space, const Knots& knots, Cursor& cursor) {
  const BoxTable& functions = space.functions;
  Id found = no_id;
  const auto same = [&](Id id, Axis axis) {
    return std::equal(knots[axis].begin(), knots[axis].end(), functions.coordinates[axis][id].begin());
  };
  functions.hash.search<Match::equals, Match::equals>(functions.grid.half_open(support_of(knots)), cursor, [&](Id id) {
    if (functions.is_live(id) && same(id, Axis::x) && same(id, Axis::y)) found = std::min(found, id);
  });
  return found;
}

/// Moves a point that is outside by rounding onto the domain. Throws InputError for any other outside point.
Point clamp_outside(Point point, const Box& domain);
inline Point clamp_to_domain(Point point, const Box& domain) {
  return covers(domain, box_at(point)) ? point : clamp_outside(point, domain);
}

/// The element that holds a point of the domain.
inline Id locate(const SpaceData& space, Point point, Cursor& cursor) {
  const BoxTable& elements = space.elements;
  Id found = no_id;
  elements.hash.search<Match::covers, Match::covers>(elements.grid.closed(box_at(point)), cursor, [&](Id id) {
    if (holds(elements.box(id), point, space.domain)) found = id;
  });
  return found;
}

/// Appends the functions whose support covers `box`, in increasing order.
void append_functions_on(const SpaceData& space, const Box& box, Cursor& cursor, Buffer<Id>& functions);

/// For each element, its functions in increasing order.
Adjacency element_table(const SpaceData& space);

/// The elements along a side, in increasing order.
Buffer<Id> elements_on(const SpaceData& space, Side side);

/// The rows of a table along a Hilbert curve through their centres.
void sort_along_curve(const SpaceData& space, const BoxTable& table, std::span<Id> ids);

/// 0, 1, ..., count - 1.
Buffer<Id> all_ids(std::size_t count);

}  // namespace weft::detail
