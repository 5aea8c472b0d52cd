// Recognises a graded mesh in tables, so that graded refinement can carry on from a file or from another strategy.
//
// For a guess of the starting mesh, each element must be a cell. Halving the parents of those cells, with their
// shadows, must then give just those elements, and just the tables' functions.

#include <atomic>

#include "engine/mesh/line_edit.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/refinement/cuts.hpp"
#include "kernels/refinement/graded.hpp"

namespace weft::detail {
namespace {

template <int D>
int whole_multiplicity(const MeshTables<D>& space, Axis axis, double at, Cursor& cursor) {
  return multiplicity_along(space, {axis, at, across(space.domain, axis)}, cursor);
}

/// The lines that cross the whole domain, by position.
template <int D>
Buffer<BasicMeshline<D>> full_lines(const MeshTables<D>& space, Axis axis) {
  const Buffer<double> positions = space.knots[axis].values();
  return parallel_collect<BasicMeshline<D>>(positions.size(), 64, [&](std::size_t begin, std::size_t end, auto& out) {
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i) {
      const int multiplicity = whole_multiplicity(space, axis, positions[i], cursor);
      if (multiplicity > 0) out.push_back({axis, positions[i], across(space.domain, axis), multiplicity});
    }
  });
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
bool has_plain_lines(const MeshTables<D>& space, const GradedBase<D>& base, Axis axis) {
  const auto is_odd = [&](Id id) {
    const BasicMeshline<D> line = space.line(axis, id);
    const bool in_base = std::binary_search(base.breaks[axis].begin(), base.breaks[axis].end(), line.at);
    Cursor cursor;
    bool odd = line.multiplicity > (in_base ? whole_multiplicity(space, axis, line.at, cursor) : 1);
    cursor = {};
    space.elements.touching(box_of(line), cursor,
                            [&](Id element) { odd = odd || overlap(space.elements.box(element), box_of(line)); });
    return odd;
  };
  return parallel_select<Id>(space.lines[axis].size(), heavy_grain, is_odd).empty();
}

/// Empty unless the breakpoints increase, span the domain and are whole lines.
template <int D>
std::vector<double> knot_vector(const MeshTables<D>& space, Axis axis, const std::vector<double>& breaks) {
  if (breaks.size() < 2 || Interval{breaks.front(), breaks.back()} != space.domain[axis]) return {};
  if (std::adjacent_find(breaks.begin(), breaks.end(), std::greater_equal()) != breaks.end()) return {};
  std::vector<double> knots;
  Cursor cursor;
  for (const double at : breaks) {
    const int multiplicity = whole_multiplicity(space, axis, at, cursor);
    if (multiplicity == 0) return {};
    knots.insert(knots.end(), multiplicity, at);
  }
  return knots;
}

/// The elements as cells of a hierarchy.
template <int D>
struct CellsFound {
  std::vector<std::pair<int, Tile<D>>> parents;  // with their levels
  PerAxis<std::vector<AxisKnots::Move>, D> moves;

  /// Returns false if the element is no cell.
  bool add(const Hierarchy<D>& tensor, const PerAxis<KnotSet, D>& knots, const BoxIn<D>& element) {
    const auto like = per_axis<D>([&](Axis axis) { return tensor.knots(axis).cell_like(element[axis]); });
    if (!on_all_axes<D>([&](Axis axis) { return like[axis].has_value(); })) return false;
    const int level = sum_over<D>([&](Axis axis) { return like[axis]->first; });
    if (!on_all_axes<D>([&](Axis axis) { return like[axis]->first == tensor.depth(level, axis); })) return false;
    Place<D> cell = per_axis<D>([&](Axis axis) { return like[axis]->second; });
    const BoxIn<D> nominal = tensor.box(level, cell);
    for (const Axis axis : axes<D>) {
      for (const auto& [from, to] :
           {std::pair(nominal[axis].lo, element[axis].lo), {nominal[axis].hi, element[axis].hi}}) {
        if (from == to) continue;
        const double six_digits = 1e-5 * std::max(-knots[axis].range().lo, knots[axis].range().hi);
        if (std::abs(from - to) > std::min(six_digits, nominal[axis].length() / 32)) return false;
        moves[axis].emplace_back(from, to);
      }
    }
    if (level == 0) return true;
    cell[tensor.direction(level - 1)] /= 2;
    if (parents.empty() || parents.back().first != level - 1 || parents.back().second.key != tile_of(cell))
      parents.push_back({level - 1, {tile_of(cell), 0, 0}});
    parents.back().second.first |= only(bit_of(cell));
    return true;
  }
};

/// With each element's parent halved. Empty if some element is no cell.
template <int D>
std::optional<Hierarchy<D>> hierarchy_on(const MeshTables<D>& space, const GradedBase<D>& base) try {
  const auto knots = per_axis<D>([&](Axis axis) { return knot_vector(space, axis, base.breaks[axis]); });
  const double cells = product_over<D>([&](Axis axis) { return static_cast<double>(base.breaks[axis].size()) - 1; });
  if (!on_all_axes<D>([&](Axis axis) { return !knots[axis].empty(); }) || cells > space.elements.size()) return {};
  const Hierarchy<D> nominal(space.degree, per_axis<D>([&](Axis axis) { return AxisKnots(knots[axis]); }), base.order);
  constexpr std::size_t grain = 4 * heavy_grain;
  std::vector<CellsFound<D>> parts(chunk_count(space.elements.size(), grain));
  std::atomic<bool> fits = true;
  parallel_each(space.elements.size(), grain, [&](std::size_t id) {
    if (fits && !parts[id / grain].add(nominal, space.knots, space.elements.box(static_cast<Id>(id)))) fits = false;
  });
  if (!fits) return {};

  CellLists<D> parents;
  PerAxis<std::vector<AxisKnots::Move>, D> moves;
  for (const CellsFound<D>& part : parts) {
    for (const auto& [level, tile] : part.parents) {
      parents.resize(std::max<std::size_t>(parents.size(), level + 1));
      parents[level].push_back(tile);
    }
    for (const Axis axis : axes<D>)
      moves[axis].insert(moves[axis].end(), part.moves[axis].begin(), part.moves[axis].end());
  }
  const auto moved_knots = [&](Axis axis) {
    std::sort(moves[axis].begin(), moves[axis].end());
    moves[axis].erase(std::unique(moves[axis].begin(), moves[axis].end()), moves[axis].end());
    return AxisKnots(knots[axis], moves[axis]);
  };
  const Hierarchy<D> tensor(space.degree, per_axis<D>(moved_knots), base.order);
  return tensor.toggled(cuts_for(tensor, Things::elements, parents, 1));
} catch (const DepthError&) {
  return {};
}

template <int D>
std::optional<Recognised<D>> recognise_on(const MeshTables<D>& space, const GradedBase<D>& base) {
  const std::optional<Hierarchy<D>> hierarchy = hierarchy_on(space, base);
  if (!hierarchy || hierarchy->element_count() != space.elements.size() ||
      hierarchy->function_count() != space.functions.size() ||
      !on_all_axes<D>([&](Axis axis) { return has_plain_lines(space, base, axis); })) {
    return {};
  }
  Buffer<Id> ids(space.functions.size());
  const AllTiles<D> tiles(*hierarchy, Things::functions);
  parallel_ranges(tiles.size(), tile_grain / 8, [&](std::size_t begin, std::size_t end) {
    Cursor cursor;
    tiles.for_each(begin, end, [&](TileKnots<D>& tile) {
      tile.for_each(~Bits{0}, [&](Id id, const Knots<D>& knots) { ids[id] = find_function(space, knots, cursor); });
    });
  });
  if (std::find(ids.begin(), ids.end(), no_id) != ids.end()) return {};
  return Recognised<D>{*hierarchy, std::move(ids)};
}

/// Some whole lines may be midlines. So these are a uniform base if there is one, the coarsest one, and the whole lines
/// as they are.
template <int D>
std::array<std::vector<double>, 3> candidate_breaks(const Buffer<BasicMeshline<D>>& lines, double length) {
  double widest = 0;
  for (std::size_t i = 1; i < lines.size(); ++i) widest = std::max(widest, lines[i].at - lines[i - 1].at);
  std::array candidates{coarsened(lines, widest), coarsened(lines, length), coarsened(lines, 0)};
  if (static_cast<double>(candidates[0].size() - 1) * widest > 1.001 * length) std::swap(candidates[0], candidates[1]);
  return candidates;
}

}  // namespace

template <int D>
Recognised<D> recognise_graded(const SpaceData<D>& data) {
  if (data.hierarchy() != nullptr) return {*data.hierarchy()};
  const MeshTables<D>& space = data.tables();
  std::optional<Recognised<D>> found;
  if (space.graded && (found = recognise_on(space, *space.graded))) return std::move(*found);

  const auto lines = per_axis<D>([&](Axis axis) { return full_lines(space, axis); });
  const auto candidates =
      per_axis<D>([&](Axis axis) { return candidate_breaks(lines[axis], space.domain[axis].length()); });
  // A tensor mesh is its own base.
  if (product_over<D>([&](Axis axis) { return static_cast<double>(lines[axis].size() - 1); }) == space.elements.size())
    found = recognise_on(space, {per_axis<D>([&](Axis axis) { return candidates[axis].back(); })});
  const PerAxis<int, D> counts = on_each_axis<D>(3);
  for (int choice = 0; choice < product_of(counts) && !found; ++choice) {
    // The candidates of x change slowest.
    const PerAxis<int, D> place = place_in(counts, choice);
    GradedBase<D> base{
        per_axis<D>([&](Axis axis) { return candidates[axis][place[axes<D>[D - 1 - static_cast<int>(axis)]]]; })};
    do {
      found = recognise_on(space, base);
    } while (!found && std::next_permutation(base.order.begin(), base.order.end()));
  }
  if (found) return std::move(*found);
  throw InputError(
      "graded refinement and coarsening need a tensor mesh or one that graded refinement made, and this mesh is "
      "neither; use the N2S2 strategy (n2s2), which takes any open mesh");
}

WEFT_IN_BOTH_DIMENSIONS(recognise_graded);

}  // namespace weft::detail
