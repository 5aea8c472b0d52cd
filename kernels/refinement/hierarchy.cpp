#include "kernels/refinement/hierarchy.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

constexpr int index_bits = 62;

int bits_of(std::uint64_t value) { return static_cast<int>(std::bit_width(value)); }
double power_of_half(int depth) { return std::bit_cast<double>(static_cast<std::uint64_t>(1023 - depth) << 52U); }

}  // namespace

template <int D>
Buffer<CellIndex<D>> CellHierarchy<D>::sorted_unique(const Buffer<CellIndex<D>>& cells, int level,
                                                     const CellIndex<D>& counts) const {
  std::array<Axis, D> significance;
  for (int k = 0; k < D; ++k) significance[k] = direction(level + k);
  const PerAxis<int, D> bits = per_axis<D>([&](Axis axis) { return bits_of(counts[axis]); });
  Buffer<Id> order = all_ids(cells.size());
  if (sum_over<D>([&](Axis axis) { return bits[axis]; }) <= 64) {
    sort_by_key(order, [&](Id i) {
      std::uint64_t key = 0;
      for (const Axis axis : significance) key = key << bits[axis] | static_cast<std::uint64_t>(cells[i][axis]);
      return key;
    });
  } else {
    std::sort(order.begin(), order.end(), [&](Id a, Id b) {
      const auto differs = std::find_if(significance.begin(), significance.end(),
                                        [&](Axis axis) { return cells[a][axis] != cells[b][axis]; });
      return differs != significance.end() && cells[a][*differs] < cells[b][*differs];
    });
  }
  return parallel_collect<CellIndex<D>>(order.size(), light_grain, [&](std::size_t begin, std::size_t end, auto& out) {
    for (std::size_t i = begin; i < end; ++i) {
      if (i == 0 || cells[order[i]] != cells[order[i - 1]]) out.push_back(cells[order[i]]);
    }
  });
}

template <int D>
double CellHierarchy<D>::coordinate(Axis axis, int depth, std::int64_t index) const {
  const std::vector<double>& breaks = base_.breaks[axis];
  const std::int64_t coarse = index >> depth;
  const std::int64_t fine = index - (coarse << depth);
  if (fine == 0) return breaks[coarse];
  return interpolate({breaks[coarse], breaks[coarse + 1]}, static_cast<double>(fine) * power_of_half(depth));
}

template <int D>
BoxIn<D> CellHierarchy<D>::box(const LevelCell<D>& cell) const {
  BoxIn<D> box;
  for (const Axis axis : axes<D>) {
    const int halvings = depth(cell.level, axis);
    box[axis] = {coordinate(axis, halvings, cell.index[axis]), coordinate(axis, halvings, cell.index[axis] + 1)};
  }
  return box;
}

template <int D>
std::optional<LevelCell<D>> CellHierarchy<D>::cell_of(const BoxIn<D>& box) const {
  LevelCell<D> cell{};
  PerAxis<int, D> halvings;
  for (const Axis axis : axes<D>) {
    const std::vector<double>& breaks = base_.breaks[axis];
    const std::int64_t coarse = std::upper_bound(breaks.begin(), breaks.end(), box[axis].lo) - breaks.begin() - 1;
    const double width = breaks[coarse + 1] - breaks[coarse];
    halvings[axis] = static_cast<int>(std::bit_cast<std::uint64_t>(1.5 * width / box[axis].length()) >> 52U) - 1023;
    if (halvings[axis] < 0 || halvings[axis] + bits_of(breaks.size()) > index_bits) return std::nullopt;
    const double place = (box[axis].middle() - breaks[coarse]) / (width * power_of_half(halvings[axis]));
    const std::int64_t last = (std::int64_t{1} << halvings[axis]) - 1;
    cell.index[axis] = (coarse << halvings[axis]) + std::min(static_cast<std::int64_t>(place), last);
  }
  cell.level = sum_over<D>([&](Axis axis) { return halvings[axis]; });
  const bool has_shape = on_all_axes<D>([&](Axis axis) { return halvings[axis] == depth(cell.level, axis); });
  return has_shape ? std::optional(cell) : std::nullopt;
}

template <int D>
BasicMeshline<D> CellHierarchy<D>::midline(const LevelCell<D>& cell) const {
  const Axis axis = direction(cell.level);
  const BoxIn<D> whole = box(cell);
  const int halvings = depth(cell.level, axis) + 1;
  // Cells are recognised by their size, which takes a few bits more than the midpoint itself.
  const double smallest = 0x1p-49 * std::max(std::abs(whole[axis].lo), std::abs(whole[axis].hi));
  if (whole[axis].length() < smallest || halvings + bits_of(base_.breaks[axis].size()) > index_bits ||
      cell.index[axis] % (std::int64_t{1} << (halvings - 1)) >= std::int64_t{1} << 50U) {
    fail<DepthError>("cannot halve the cell ", whole, ": graded refinement has reached the precision of a double");
  }
  return {axis, coordinate(axis, halvings, 2 * cell.index[axis] + 1), across(whole, axis), 1};
}

template <int D>
bool CellHierarchy<D>::is_halved(const LevelCell<D>& cell, Cursor& cursor) const {
  const BoxIn<D> whole = box(cell);
  const Axis axis = direction(cell.level);
  return space_.elements.extent(locate(space_, centre(whole), cursor), axis).length() < 0.75 * whole[axis].length();
}

template <int D>
void CellHierarchy<D>::descend(std::span<const LevelCell<D>> start,
                               FunctionRef<void(int, Buffer<CellIndex<D>>&)> select) const {
  Buffer<Id> order = all_ids(start.size());
  sort_by_key(order, [&](Id i) { return static_cast<std::uint64_t>(start[i].level) << 32U | i; });
  Buffer<CellIndex<D>> cells;
  for (int level = order.empty() ? -1 : start[order.back()].level; level >= 0; --level) {
    const Id* const own =
        std::partition_point(order.begin(), order.end(), [&](Id i) { return start[i].level < level; });
    const auto own_count = static_cast<std::size_t>(order.end() - own);
    CellIndex<D>* const added = cells.extend(own_count);
    parallel_each(own_count, light_grain, [&](std::size_t i) { added[i] = start[own[i]].index; });
    order.truncate(order.size() - own_count);

    const Axis axis = direction(level);
    CellIndex<D> counts;
    for (const Axis each : axes<D>)
      counts[each] = static_cast<std::int64_t>(base_.breaks[each].size() - 1) << depth(level, each);
    cells = sorted_unique(cells, level, counts);
    select(level, cells);

    const int reach = space_.degree[axis];
    const auto parents = [&](std::size_t begin, std::size_t end, Buffer<CellIndex<D>>& out) {
      const auto parent_of = [halved = direction(level - 1)](CellIndex<D> cell) {
        cell[halved] /= 2;
        return cell;
      };
      for (std::size_t i = begin; i < end; ++i) {
        CellIndex<D> parent = parent_of(cells[i]);
        if (i > 0 && parent_of(cells[i - 1]) == parent) continue;
        const std::int64_t place = parent[axis];
        const std::int64_t last = std::min(place + reach, counts[axis] - 1);
        for (parent[axis] = std::max<std::int64_t>(place - reach, 0); parent[axis] <= last; ++parent[axis])
          out.push_back(parent);
      }
    };
    if (level > 0) cells = parallel_collect<CellIndex<D>>(cells.size(), light_grain / 4, parents);
  }
}

template class CellHierarchy<2>;
template class CellHierarchy<3>;

}  // namespace weft::detail
