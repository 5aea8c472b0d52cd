#include "engine/mesh/crossings.hpp"

#include <tuple>

namespace weft::detail {
namespace {

template <int D>
bool is_earlier_sheet(const Sheet<D>& a, const Sheet<D>& b) {
  return std::tie(a.at, b.multiplicity) < std::tie(b.at, a.multiplicity);
}

/// Takes the first sheet that overlaps the target off it, and asks the later ones for the up to four strips that are
/// left.
bool cover_together(std::span<const Sheet<3>> sheets, Box target) {
  const auto sheet =
      std::find_if(sheets.begin(), sheets.end(), [&](const Sheet<3>& each) { return overlap(each.along, target); });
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
int common_multiplicity(std::span<const Sheet<3>> sheets, const Box& target) {
  double share = 0;
  for (std::size_t i = 0; i < sheets.size(); ++i) {
    share += product_over<2>([&](Axis axis) {
      return std::max(common(sheets[i].along[axis], target[axis]).length(), 0.0) / target[axis].length();
    });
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
  thread_local std::vector<Sheet<3>> sheets;
  sheets.clear();
  table.hash.search<Match::meets, Match::meets>(box, cursor, [&](Id id) {
    const double at = table.coordinates[axis][id][0];
    const auto multiplicity = static_cast<int>(table.value[id][0]);
    if (!is_wanted(at, multiplicity) || !table.is_live(id)) return;
    const Box own = table.extent_across(id, axis);
    if (covers(own, along)) return found(at, multiplicity);
    if (overlap(own, along)) sheets.push_back({at, multiplicity, own});
  });
  std::sort(sheets.begin(), sheets.end(), is_earlier_sheet<3>);
  for (auto first = sheets.begin(), last = first; first != sheets.end(); first = last) {
    last = std::find_if(first, sheets.end(), [&](const Sheet<3>& sheet) { return sheet.at != first->at; });
    if (const int multiplicity = common_multiplicity({first, last}, along); multiplicity > 0)
      found(first->at, multiplicity);
  }
}

}  // namespace

template <int D>
void append_sheets(const PerAxis<BoxTable<D>, D>& mesh, Axis axis, std::span<const double> knots,
                   const Across<D>& along, Cursor& cursor, Buffer<Sheet<D>>& sheets) {
  const BoxTable<D>& table = mesh[axis];
  const Interval range{knots.front(), knots.back()};
  const std::size_t first = sheets.size();
  table.hash.template search<Match::meets, Match::meets>(
      table.grid.half_open(oriented(axis, range, along)), cursor, [&](Id id) {
        const double at = table.coordinates[axis][id][0];
        const auto multiplicity = static_cast<int>(table.value[id][0]);
        if (multiplicity <= multiplicity_of(at, knots) || !strictly_inside(at, range) || !table.is_live(id)) return;
        const Across<D> own = table.extent_across(id, axis);
        if (overlap(own, along)) sheets.push_back({at, multiplicity, own});
      });
  if (sheets.size() > first + 1)
    std::sort(sheets.begin() + first, sheets.end(),
              [](const auto& a, const auto& b) { return is_earlier_sheet<D>(a, b); });
}

template <int D>
void crossings_among(std::span<const Sheet<D>> sheets, std::span<const double> knots, const Across<D>& along,
                     Buffer<Crossing>& missing) {
  missing.clear();
  for (std::size_t first = 0, last = 0; first < sheets.size() && sheets[first].at < knots.back(); first = last) {
    const double at = sheets[first].at;
    while (last < sheets.size() && sheets[last].at == at) ++last;
    if (at <= knots.front()) continue;
    int multiplicity = 0;
    for (std::size_t k = last; k-- > first;)
      multiplicity = covers(sheets[k].along, along) ? sheets[k].multiplicity : multiplicity;
    if constexpr (D == 3) {
      if (last > first + 1 && multiplicity < sheets[first].multiplicity)
        multiplicity = common_multiplicity(sheets.subspan(first, last - first), along);
    }
    if (multiplicity > 0 && (multiplicity -= multiplicity_of(at, knots)) > 0) missing.push_back({at, multiplicity});
  }
}

WEFT_IN_BOTH_DIMENSIONS(append_sheets);
WEFT_IN_BOTH_DIMENSIONS(crossings_among);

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
