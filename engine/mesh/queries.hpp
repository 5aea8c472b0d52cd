// Support, line and point queries on a space.
#pragma once

#include "engine/base/adjacency.hpp"
#include "engine/mesh/space_data.hpp"

namespace weft::detail {

struct Crossing {
  double at;
  int multiplicity;
};

/// Replaces `missing` by the runs on `axis` that cut a box in two, each with the multiplicity that it has beyond that
/// of its position among `knots`, if any. The box runs over those knots, and over `along` in the other direction. A
/// position can come more than once.
inline void find_crossings(const PerAxis<BoxTable>& mesh, Axis axis, std::span<const double> knots, Interval along,
                           Cursor& cursor, Buffer<Crossing>& missing) {
  const BoxTable& lines = mesh[axis];
  const double* const positions = lines.coordinates[axis].all().data();
  const double* const ends = lines.coordinates[other(axis)].all().data();
  const Interval range{knots.front(), knots.back()};
  missing.clear();
  // Most candidates are the box's own lines, in no pattern that a branch predictor could learn.
  const auto test = [&](std::size_t id) {
    const double at = positions[id];
    const int lacking = static_cast<int>(lines.value.all()[id]) - multiplicity_of(at, knots);
    missing.push_back({at, lacking});
    const auto holds = [](bool condition) { return static_cast<std::size_t>(condition); };
    const std::size_t cuts = holds(range.lo < at) & holds(at < range.hi) & holds(lacking > 0) &
                             holds(lines.removed[id] == 0) & holds(ends[2 * id] <= along.lo) &
                             holds(along.hi <= ends[2 * id + 1]);
    missing.truncate(missing.size() - 1 + cuts);
  };
  if (axis == Axis::x) {
    lines.hash.search<Match::meets, Match::covers>(lines.grid.half_open({range, along}), cursor, test);
  } else {
    lines.hash.search<Match::covers, Match::meets>(lines.grid.half_open({along, range}), cursor, test);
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

/// Appends the functions on the element with this box, in increasing order. Not for use during an edit.
void append_functions_on(const SpaceData& space, const Box& box, Cursor& cursor, Buffer<Id>& functions);

/// For each element, its functions in increasing order.
Adjacency element_table(const SpaceData& space);

/// The elements along a side, in increasing order.
Buffer<Id> elements_on(const SpaceData& space, Side side);

/// The rows of a table along a Hilbert curve through their centres.
void sort_along_curve(const Box& domain, const BoxTable& table, std::span<Id> ids);

/// 0, 1, ..., count - 1.
Buffer<Id> all_ids(std::size_t count);

}  // namespace weft::detail
