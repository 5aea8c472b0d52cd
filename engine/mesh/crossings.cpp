#include "engine/mesh/crossings.hpp"

#include <tuple>

namespace weft::detail {
namespace {

/// A stored rectangle that overlaps the cross-section in question.
struct Sheet {
  double at;
  int multiplicity;
  Box along;
};

/// Takes the first sheet that overlaps the target off it, and asks the later ones for the up to four strips that are
/// left.
bool cover_together(std::span<const Sheet> sheets, Box target) {
  const auto sheet =
      std::find_if(sheets.begin(), sheets.end(), [&](const Sheet& each) { return overlap(each.along, target); });
  if (sheet == sheets.end()) return false;
  for (const Axis axis : axes<2>) {
    const Interval shared = common(target[axis], sheet->along[axis]);
    for (const Interval strip : {Interval{target[axis].lo, shared.lo}, Interval{shared.hi, target[axis].hi}}) {
      if (strip.length() > 0 && !cover_together({sheet + 1, sheets.end()}, oriented(axis, strip, target[other(axis)])))
        return false;
    }
    target[axis] = shared;
  }
  return true;
}

/// Of sheets in one plane, by falling multiplicity.
int common_multiplicity(std::span<const Sheet> sheets, const Box& target) {
  double share = 0;
  for (std::size_t i = 0; i < sheets.size(); ++i) {
    share += product_over<2>(
        [&](Axis axis) { return common(sheets[i].along[axis], target[axis]).length() / target[axis].length(); });
    const bool ends_level = i + 1 == sheets.size() || sheets[i + 1].multiplicity < sheets[i].multiplicity;
    // Areas rule out most cases, and the exact test decides the rest.
    if (ends_level && share > 0.999 && cover_together(sheets.first(i + 1), target)) return sheets[i].multiplicity;
  }
  return 0;
}

/// Calls found(at, multiplicity) for the planes that cover `along`, among the rectangles in `box` that are wanted.
template <class IsWanted, class Found>
void find_covering(const BoxTable<3>& table, Axis axis, const GridBox<3>& box, const Box& along, Cursor& cursor,
                   const IsWanted& is_wanted, const Found& found) {
  thread_local std::vector<Sheet> sheets;
  sheets.clear();
  table.hash.search<Match::meets, Match::meets>(box, cursor, [&](Id id) {
    const double at = table.coordinates[axis][id][0];
    const auto multiplicity = static_cast<int>(table.value[id][0]);
    if (!is_wanted(at, multiplicity) || !table.is_live(id)) return;
    const Box own = table.extent_across(id, axis);
    if (covers(own, along)) return found(at, multiplicity);
    if (overlap(own, along)) sheets.push_back({at, multiplicity, own});
  });
  std::sort(sheets.begin(), sheets.end(), [](const Sheet& a, const Sheet& b) {
    return std::tie(a.at, b.multiplicity) < std::tie(b.at, a.multiplicity);
  });
  for (auto first = sheets.begin(), last = first; first != sheets.end(); first = last) {
    last = std::find_if(first, sheets.end(), [&](const Sheet& sheet) { return sheet.at != first->at; });
    if (const int multiplicity = common_multiplicity({first, last}, along); multiplicity > 0)
      found(first->at, multiplicity);
  }
}

}  // namespace

void find_crossings(const PerAxis<BoxTable<3>, 3>& mesh, Axis axis, std::span<const double> knots, const Box& along,
                    Cursor& cursor, Buffer<Crossing>& missing) {
  const Interval range{knots.front(), knots.back()};
  missing.clear();
  find_covering(
      mesh[axis], axis, mesh[axis].grid.half_open(oriented(axis, range, along)), along, cursor,
      [&](double at, int multiplicity) {
        return strictly_inside(at, range) && multiplicity > multiplicity_of(at, knots);
      },
      [&](double at, int multiplicity) {
        missing.push_back({at, multiplicity - multiplicity_of(at, knots)});
      });
}

int multiplicity_along(const MeshTables<2>& space, const Meshline& line, Cursor& cursor) {
  const BoxTable<2>& lines = space.lines[line.axis];
  const Box box = box_of(line);
  int multiplicity = 0;
  lines.hash.search<Match::covers, Match::covers>(lines.grid.closed(box), cursor, [&](Id id) {
    if (!lines.is_live(id) || !covers(lines.box(id), box)) return;
    multiplicity = std::max(multiplicity, space.line(line.axis, id).multiplicity);
  });
  return multiplicity;
}

int multiplicity_along(const MeshTables<3>& space, const volume::Meshline& line, Cursor& cursor) {
  const BoxTable<3>& table = space.lines[line.axis];
  int highest = 0;
  find_covering(
      table, line.axis, table.grid.closed(box_of(line)), line.along, cursor,
      [&](double at, int) { return at == line.at; },
      [&](double, int multiplicity) { highest = std::max(highest, multiplicity); });
  return highest;
}

}  // namespace weft::detail
