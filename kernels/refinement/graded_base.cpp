// Recognises a graded mesh, so that graded refinement can carry on from a file.
#include <weft/error.hpp>

#include "engine/mesh/queries.hpp"
#include "kernels/refinement/hierarchy.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// The lines that cross the whole domain, by position.
Buffer<Meshline> full_lines(const SpaceData& space, Axis axis) {
  Buffer<Meshline> lines;
  for (Id id = 0; id < space.lines[axis].size(); ++id) {
    if (space.line(axis, id).along == space.domain[other(axis)]) lines.push_back(space.line(axis, id));
  }
  coalesce(lines);
  return lines;
}

/// Undoes halvings: drops simple lines that lie midway between their neighbours, up to a width.
std::vector<double> coarsened(const Buffer<Meshline>& lines, double widest) {
  std::vector<Meshline> kept;
  for (const Meshline& line : lines) {
    while (kept.size() >= 2 && kept.back().multiplicity == 1) {
      const Interval whole{kept[kept.size() - 2].at, line.at};
      if (whole.length() > 1.01 * widest || std::abs(kept.back().at - whole.middle()) > 1e-6 * whole.length()) break;
      kept.pop_back();
    }
    kept.push_back(line);
  }
  std::vector<double> breaks(kept.size());
  std::transform(kept.begin(), kept.end(), breaks.begin(), [](const Meshline& line) { return line.at; });
  return breaks;
}

/// No line stops inside an element, and only whole lines of the base are multiple.
bool has_plain_lines(const SpaceData& space, const GradedBase& base, Axis axis) {
  const auto is_odd = [&](Id id) {
    const Meshline line = space.line(axis, id);
    const bool in_base = std::binary_search(base.breaks[axis].begin(), base.breaks[axis].end(), line.at);
    bool odd = in_base ? line.along != space.domain[other(axis)] : line.multiplicity > 1;
    Cursor cursor;
    space.elements.touching(box_of(line), cursor,
                            [&](Id element) { odd = odd || overlap(space.elements.box(element), box_of(line)); });
    return odd;
  };
  return parallel_select<Id>(space.lines[axis].size(), heavy_grain, is_odd).empty();
}

bool is_graded_on(const SpaceData& space, const GradedBase& base) {
  for (const Axis axis : axes) {
    const std::vector<double>& breaks = base.breaks[axis];
    if (breaks.size() < 2 || Interval{breaks.front(), breaks.back()} != space.domain[axis]) return false;
    if (std::adjacent_find(breaks.begin(), breaks.end(), std::greater_equal()) != breaks.end()) return false;
  }
  const CellHierarchy hierarchy(space, base);
  std::atomic<bool> fits = true;
  const auto parents = [&](std::size_t begin, std::size_t end, Buffer<LevelCell>& out) {
    for (auto id = static_cast<Id>(begin); id < end && fits; ++id) {
      const Box element = space.elements.box(id);
      auto cell = hierarchy.cell_of(element);
      Box nominal = cell ? hierarchy.box(*cell) : empty_box;
      for (const Axis axis : axes) {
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
  const Buffer<LevelCell> halved = parallel_collect<LevelCell>(space.elements.size(), 4 * heavy_grain, parents);
  if (!fits) return false;
  hierarchy.descend(halved, [&](int level, Buffer<CellIndex>& cells) {
    parallel_ranges(cells.size(), 2 * heavy_grain, [&](std::size_t begin, std::size_t end) {
      Cursor cursor;
      for (std::size_t i = begin; i < end && fits; ++i) {
        if (!hierarchy.is_halved({level, cells[i]}, cursor)) fits = false;
      }
    });
    if (!fits) cells.clear();
  });
  return fits && has_plain_lines(space, base, Axis::x) && has_plain_lines(space, base, Axis::y);
}

}  // namespace

std::shared_ptr<const GradedBase> graded_base(const SpaceData& space) {
  if (space.graded && (space.graded_verified || is_graded_on(space, *space.graded))) return space.graded;

  const PerAxis<Buffer<Meshline>> lines{full_lines(space, Axis::x), full_lines(space, Axis::y)};
  if (lines.x.size() == space.lines.x.size() && lines.y.size() == space.lines.y.size()) {
    return std::make_shared<GradedBase>(GradedBase{{coarsened(lines.x, 0), coarsened(lines.y, 0)}});
  }

  // Some whole lines may be midlines. Try a uniform base if there is one, the coarsest one, and the whole lines as they
  // are.
  PerAxis<std::array<std::vector<double>, 3>> candidates;
  for (const Axis axis : axes) {
    double widest = 0;
    for (std::size_t i = 1; i < lines[axis].size(); ++i)
      widest = std::max(widest, lines[axis][i].at - lines[axis][i - 1].at);
    candidates[axis] = {coarsened(lines[axis], widest), coarsened(lines[axis], space.domain[axis].length()),
                        coarsened(lines[axis], 0)};
    const auto cells = static_cast<double>(candidates[axis][0].size() - 1);
    if (cells * widest > 1.001 * space.domain[axis].length()) std::swap(candidates[axis][0], candidates[axis][1]);
  }
  for (const std::vector<double>& x : candidates.x) {
    for (const std::vector<double>& y : candidates.y) {
      for (const Axis first : axes) {
        const GradedBase base{{x, y}, first};
        if (is_graded_on(space, base)) return std::make_shared<GradedBase>(base);
      }
    }
  }
  throw InputError(
      "graded refinement needs a tensor mesh or one that it made itself, and this mesh is neither; "
      "use the N2S2 strategy (n2s2), which takes any open mesh");
}

}  // namespace weft::detail
