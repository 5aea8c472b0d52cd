// Which lines cross a box. This is the one place where surfaces and volumes differ: a surface keeps maximal runs, so a
// single one crosses a box or none does. A volume's rectangles may cover a cross-section only together, since keeping
// all maximal ones would take their number squared.
#pragma once

#include "engine/mesh/mesh_tables.hpp"

namespace weft::detail {

struct Crossing {
  double at;
  int multiplicity;
};

/// A stored line, away from its table.
template <int D>
struct Sheet {
  double at;
  int multiplicity;
  Across<D> along;
};

/// Appends the lines on `axis` that may cross a B-spline or a piece of it, by position and then falling multiplicity.
template <int D>
void append_sheets(const PerAxis<BoxTable<D>, D>& mesh, Axis axis, std::span<const double> knots,
                   const Across<D>& along, Cursor& cursor, Buffer<Sheet<D>>& sheets);
/// As find_crossings(), among those. The positions are increasing.
template <int D>
void crossings_among(std::span<const Sheet<D>> sheets, std::span<const double> knots, const Across<D>& along,
                     Buffer<Crossing>& missing);

/// Replaces `missing` by the lines on `axis` that cut a box in two, each with the multiplicity that it has beyond that
/// of its position among `knots`, if any. The box runs over those knots, and over `along` on the other axes. A position
/// can come more than once.
inline void find_crossings(const PerAxis<BoxTable<2>>& mesh, Axis axis, std::span<const double> knots, Interval along,
                           Cursor& cursor, Buffer<Crossing>& missing) {
  const BoxTable<2>& lines = mesh[axis];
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

void find_crossings(const PerAxis<BoxTable<3>, 3>& mesh, Axis axis, std::span<const double> knots, const Box& along,
                    Cursor& cursor, Buffer<Crossing>& missing);

/// The largest multiplicity that the mesh has all over a line, or 0.
int multiplicity_along(const MeshTables<2>& space, const Meshline& line, Cursor& cursor);
int multiplicity_along(const MeshTables<3>& space, const volume::Meshline& line, Cursor& cursor);

}  // namespace weft::detail
