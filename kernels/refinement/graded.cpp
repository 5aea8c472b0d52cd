#include "engine/base/id_map.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/refinement/hierarchy.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// The cells to halve for the marked rows: the coarsest in each one's box, and with two halvings the next level.
Buffer<LevelCell> requested_cells(const SpaceData& space, const CellHierarchy& hierarchy, const BoxTable& table,
                                  std::span<const Id> marked, int halvings) {
  const auto request = [&](std::size_t begin, std::size_t end, Buffer<LevelCell>& out) {
    Cursor cursor;
    IdMap elements;
    Buffer<LevelCell> cells;
    Buffer<int> requested;  // how many halvings of each of those cells are in `out`
    Buffer<Id> inside;
    for (const Id id : marked.subspan(begin, end - begin)) {
      inside.clear();
      int coarsest = std::numeric_limits<int>::max();
      space.elements.within(table.box(id), cursor, [&](Id element) {
        const Id number = elements.number(element);
        if (number == cells.size()) {
          cells.push_back(hierarchy.cell_of(space.elements.box(element)).value());
          requested.push_back(0);
        }
        inside.push_back(number);
        coarsest = std::min(coarsest, cells[number].level);
      });
      for (const Id number : inside) {
        requested[number] = std::max(requested[number], coarsest + halvings - cells[number].level);
      }
    }
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (requested[i] >= 1) out.push_back(cells[i]);
      if (requested[i] < 2) continue;
      hierarchy.midline(cells[i]);  // throws before the children's indices can overflow
      LevelCell child{cells[i].level + 1, cells[i].index};
      std::int64_t& place = child.index[hierarchy.direction(cells[i].level)];
      place *= 2;
      out.push_back(child);
      ++place;
      out.push_back(child);
    }
  };
  return parallel_collect<LevelCell>(marked.size(), heavy_grain, request);
}

/// The midlines of cells that are sorted along them, joined and snapped.
void append_midlines(const SpaceData& space, const CellHierarchy& hierarchy, int level,
                     std::span<const CellIndex> cells, Buffer<Meshline>& lines) {
  const Axis axis = hierarchy.direction(level);
  const Axis across = other(axis);
  for (std::size_t first = 0, last = 0; first < cells.size(); first = ++last) {
    while (last + 1 < cells.size() && cells[last + 1] == oriented(axis, cells[last][axis], cells[last][across] + 1))
      ++last;
    const Box start = hierarchy.box({level, cells[first]});
    const Interval finish = hierarchy.box({level, cells[last]})[across];
    lines.push_back({axis,
                     space.knots[axis].snap_inside(hierarchy.midline({level, cells[first]}).at, start[axis]),
                     {space.knots[across].snap_inside(start[across].lo, start[across]),
                      space.knots[across].snap_inside(finish.hi, finish)},
                     1});
  }
}

}  // namespace

Buffer<Meshline> graded_lines(const SpaceData& space, const GradedBase& base, const BoxTable& table,
                              std::span<const Id> marked, int halvings) {
  const CellHierarchy hierarchy(space, base);
  Buffer<Meshline> lines;
  hierarchy.descend(requested_cells(space, hierarchy, table, marked, halvings), [&](int level, auto& cells) {
    // A cell that is halved already has its shadow.
    cells = parallel_collect<CellIndex>(cells.size(), 2 * heavy_grain, [&](auto begin, auto end, auto& out) {
      Cursor cursor;
      for (std::size_t i = begin; i < end; ++i) {
        if (!hierarchy.is_halved({level, cells[i]}, cursor)) out.push_back(cells[i]);
      }
    });
    lines.append(parallel_collect<Meshline>(cells.size(), 2 * heavy_grain, [&](auto begin, auto end, auto& out) {
      append_midlines(space, hierarchy, level, {&cells[begin], end - begin}, out);
    }));
  });
  return lines;
}

}  // namespace weft::detail
