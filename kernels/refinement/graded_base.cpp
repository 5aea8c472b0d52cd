// Recognises a graded mesh, so that graded refinement can carry on from a file.
#include <weft/error.hpp>

#include "engine/mesh/queries.hpp"
#include "kernels/refinement/hierarchy.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// The lines that cross the whole domain, by position.
template <int D>
Buffer<BasicMeshline<D>> full_lines(const SpaceData<D>& space, Axis axis) {
  Buffer<BasicMeshline<D>> lines;
  for (Id id = 0; id < space.lines[axis].size(); ++id) {
    if (space.line(axis, id).along == across(space.domain, axis)) lines.push_back(space.line(axis, id));
  }
  coalesce(lines);
  return lines;
}

/// Undoes halvings: drops simple lines that lie midway between their neighbours, up to a width.
template <int D>
std::vector<double> coarsened(const Buffer<BasicMeshline<D>>& lines, double widest) {
  std::vector<BasicMeshline<D>> kept;
  for (const BasicMeshline<D>& line : lines) {
    while (kept.size() >= 2 && kept.back().multiplicity == 1) {
      const Interval whole{kept[kept.size() - 2].at, line.at};
      if (whole.length() > 1.01 * widest || std::abs(kept.back().at - whole.middle()) > 1e-6 * whole.length()) break;
      kept.pop_back();
    }
    kept.push_back(line);
  }
  std::vector<double> breaks(kept.size());
  std::transform(kept.begin(), kept.end(), breaks.begin(), [](const BasicMeshline<D>& line) { return line.at; });
  return breaks;
}

/// No line stops inside an element, and only whole lines of the base are multiple.
template <int D>
bool has_plain_lines(const SpaceData<D>& space, const GradedBase<D>& base, Axis axis) {
  const auto is_odd = [&](Id id) {
    const BasicMeshline<D> line = space.line(axis, id);
    const bool in_base = std::binary_search(base.breaks[axis].begin(), base.breaks[axis].end(), line.at);
    bool odd = in_base ? line.along != across(space.domain, axis) : line.multiplicity > 1;
    Cursor cursor;
    space.elements.touching(box_of(line), cursor,
                            [&](Id element) { odd = odd || overlap(space.elements.box(element), box_of(line)); });
    return odd;
  };
  return parallel_select<Id>(space.lines[axis].size(), heavy_grain, is_odd).empty();
}

template <int D>
bool is_graded_on(const SpaceData<D>& space, const GradedBase<D>& base) {
  for (const Axis axis : axes<D>) {
    const std::vector<double>& breaks = base.breaks[axis];
    if (breaks.size() < 2 || Interval{breaks.front(), breaks.back()} != space.domain[axis]) return false;
    if (std::adjacent_find(breaks.begin(), breaks.end(), std::greater_equal()) != breaks.end()) return false;
  }
  const CellHierarchy<D> hierarchy(space, base);
  std::atomic<bool> fits = true;
  const auto parents = [&](std::size_t begin, std::size_t end, Buffer<LevelCell<D>>& out) {
    for (auto id = static_cast<Id>(begin); id < end && fits; ++id) {
      const BoxIn<D> element = space.elements.box(id);
      auto cell = hierarchy.cell_of(element);
      BoxIn<D> nominal = cell ? hierarchy.box(*cell) : BoxIn<D>{};
      for (const Axis axis : axes<D>) {
        if (!cell || nominal == element) break;
        nominal[axis] = {space.knots[axis].snap_inside(nominal[axis].lo, nominal[axis]),
                         space.knots[axis].snap_inside(nominal[axis].hi, nominal[axis])};
      }
      if (!cell || nominal != element) {
        fits = false;
      } else if (cell->level > 0) {
        cell->index[hierarchy.direction(--cell->level)] /= 2;
        out.push_back(*cell);
      }
    }
  };
  const Buffer<LevelCell<D>> halved = parallel_collect<LevelCell<D>>(space.elements.size(), 4 * heavy_grain, parents);
  if (!fits) return false;
  hierarchy.descend(halved, [&](int level, Buffer<CellIndex<D>>& cells) {
    parallel_ranges(cells.size(), 2 * heavy_grain, [&](std::size_t begin, std::size_t end) {
      Cursor cursor;
      for (std::size_t i = begin; i < end && fits; ++i) {
        if (!hierarchy.is_halved({level, cells[i]}, cursor)) fits = false;
      }
    });
    if (!fits) cells.clear();
  });
  return fits && on_all_axes<D>([&](Axis axis) { return has_plain_lines(space, base, axis); });
}

}  // namespace

template <int D>
std::shared_ptr<const GradedBase<D>> graded_base(const SpaceData<D>& space) {
  if (space.graded && (space.graded_verified || is_graded_on(space, *space.graded))) return space.graded;

  const PerAxis<Buffer<BasicMeshline<D>>, D> lines = per_axis<D>([&](Axis axis) { return full_lines(space, axis); });
  if (on_all_axes<D>([&](Axis axis) { return lines[axis].size() == space.lines[axis].size(); })) {
    return std::make_shared<GradedBase<D>>(
        GradedBase<D>{per_axis<D>([&](Axis axis) { return coarsened(lines[axis], 0); })});
  }

  // Some whole lines may be midlines. Try a uniform base if there is one, the coarsest one, and the whole lines as they
  // are.
  PerAxis<std::array<std::vector<double>, 3>, D> candidates;
  for (const Axis axis : axes<D>) {
    double widest = 0;
    for (std::size_t i = 1; i < lines[axis].size(); ++i)
      widest = std::max(widest, lines[axis][i].at - lines[axis][i - 1].at);
    candidates[axis] = {coarsened(lines[axis], widest), coarsened(lines[axis], space.domain[axis].length()),
                        coarsened(lines[axis], 0)};
    const auto cells = static_cast<double>(candidates[axis][0].size() - 1);
    if (cells * widest > 1.001 * space.domain[axis].length()) std::swap(candidates[axis][0], candidates[axis][1]);
  }
  const PerAxis<int, D> counts = per_axis<D>([](Axis) { return 3; });
  for (int choice = 0; choice < product_over<D>([&](Axis axis) { return counts[axis]; }); ++choice) {
    // The candidates of x change slowest.
    const PerAxis<int, D> place = place_in(counts, choice);
    GradedBase<D> base{
        per_axis<D>([&](Axis axis) { return candidates[axis][place[axes<D>[D - 1 - static_cast<int>(axis)]]]; })};
    do {
      if (is_graded_on(space, base)) return std::make_shared<GradedBase<D>>(base);
    } while (std::next_permutation(base.order.begin(), base.order.end()));
  }
  throw InputError(
      "graded refinement needs a tensor mesh or one that it made itself, and this mesh is neither; "
      "use the N2S2 strategy (n2s2), which takes any open mesh");
}

WEFT_IN_BOTH_DIMENSIONS(graded_base);

}  // namespace weft::detail
