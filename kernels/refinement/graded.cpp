#include "engine/base/id_map.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/refinement/hierarchy.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// Appends a cell, and for each further halving its descendants.
template <int D>
void append_family(const CellHierarchy<D>& hierarchy, const LevelCell<D>& cell, int halvings,
                   Buffer<LevelCell<D>>& out) {
  if (halvings >= 1) out.push_back(cell);
  if (halvings < 2) return;
  hierarchy.midline(cell);  // throws before the children's indices can overflow
  LevelCell<D> child{cell.level + 1, cell.index};
  std::int64_t& place = child.index[hierarchy.direction(cell.level)];
  place *= 2;
  append_family(hierarchy, child, halvings - 1, out);
  ++place;
  append_family(hierarchy, child, halvings - 1, out);
}

/// The cells to halve for the marked rows: the coarsest in each one's box, and a level for each further halving.
template <int D>
Buffer<LevelCell<D>> requested_cells(const SpaceData<D>& space, const CellHierarchy<D>& hierarchy,
                                     const BoxTable<D>& table, std::span<const Id> marked, int halvings) {
  const auto request = [&](std::size_t begin, std::size_t end, Buffer<LevelCell<D>>& out) {
    Cursor cursor;
    IdMap elements;
    Buffer<LevelCell<D>> cells;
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
    for (std::size_t i = 0; i < cells.size(); ++i) append_family(hierarchy, cells[i], requested[i], out);
  };
  return parallel_collect<LevelCell<D>>(marked.size(), heavy_grain, request);
}

/// The midlines of cells that are sorted along them, joined and snapped.
template <int D>
void append_midlines(const SpaceData<D>& space, const CellHierarchy<D>& hierarchy, int level,
                     std::span<const std::type_identity_t<CellIndex<D>>> cells, Buffer<BasicMeshline<D>>& lines) {
  const Axis axis = hierarchy.direction(level);
  const Axis along = hierarchy.direction(level + D - 1);
  const auto follows = [&](std::size_t i) {
    CellIndex<D> next = cells[i - 1];
    ++next[along];
    return cells[i] == next;
  };
  for (std::size_t first = 0, last = 0; first < cells.size(); first = ++last) {
    while (last + 1 < cells.size() && follows(last + 1)) ++last;
    const BoxIn<D> start = hierarchy.box({level, cells[first]});
    const BoxIn<D> finish = hierarchy.box({level, cells[last]});
    BoxIn<D> run;
    for (const Axis each : axes<D>) {
      if (each == axis) continue;
      run[each] = {space.knots[each].snap_inside(start[each].lo, start[each]),
                   space.knots[each].snap_inside(finish[each].hi, finish[each])};
    }
    lines.push_back({axis, space.knots[axis].snap_inside(hierarchy.midline({level, cells[first]}).at, start[axis]),
                     across(run, axis), 1});
  }
}

}  // namespace

template <int D>
Buffer<BasicMeshline<D>> graded_lines(const SpaceData<D>& space, const GradedBase<D>& base, const BoxTable<D>& table,
                                      std::span<const Id> marked, int halvings) {
  const CellHierarchy<D> hierarchy(space, base);
  Buffer<BasicMeshline<D>> lines;
  hierarchy.descend(requested_cells(space, hierarchy, table, marked, halvings), [&](int level, auto& cells) {
    // A cell that is halved already has its shadow.
    cells = parallel_collect<CellIndex<D>>(cells.size(), 2 * heavy_grain, [&](auto begin, auto end, auto& out) {
      Cursor cursor;
      for (std::size_t i = begin; i < end; ++i) {
        if (!hierarchy.is_halved({level, cells[i]}, cursor)) out.push_back(cells[i]);
      }
    });
    lines.append(
        parallel_collect<BasicMeshline<D>>(cells.size(), 2 * heavy_grain, [&](auto begin, auto end, auto& out) {
          append_midlines(space, hierarchy, level, {&cells[begin], end - begin}, out);
        }));
  });
  return lines;
}

WEFT_IN_BOTH_DIMENSIONS(graded_lines);

}  // namespace weft::detail
