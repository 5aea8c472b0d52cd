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

/// By the index on `major`, then by the other.
Buffer<CellIndex> sorted_unique(const Buffer<CellIndex>& cells, Axis major, PerAxis<int> bits) {
  const Axis minor = other(major);
  Buffer<Id> order = all_ids(cells.size());
  if (bits.x + bits.y <= 64) {
    sort_by_key(order, [&](Id i) {
      return static_cast<std::uint64_t>(cells[i][major]) << bits[minor] | static_cast<std::uint64_t>(cells[i][minor]);
    });
  } else {
    std::sort(order.begin(), order.end(), [&](Id a, Id b) {
      return std::pair(cells[a][major], cells[a][minor]) < std::pair(cells[b][major], cells[b][minor]);
    });
  }
  return parallel_collect<CellIndex>(order.size(), light_grain, [&](std::size_t begin, std::size_t end, auto& out) {
    for (std::size_t i = begin; i < end; ++i) {
      if (i == 0 || cells[order[i]] != cells[order[i - 1]]) out.push_back(cells[order[i]]);
    }
  });
}

}  // namespace

double CellHierarchy::coordinate(Axis axis, int depth, std::int64_t index) const {
  const std::vector<double>& breaks = base_.breaks[axis];
  const std::int64_t coarse = index >> depth;
  const std::int64_t fine = index - (coarse << depth);
  if (fine == 0) return breaks[coarse];
  return interpolate({breaks[coarse], breaks[coarse + 1]}, static_cast<double>(fine) * power_of_half(depth));
}

Box CellHierarchy::box(const LevelCell& cell) const {
  Box box;
  for (const Axis axis : axes) {
    const int halvings = depth(cell.level, axis);
    box[axis] = {coordinate(axis, halvings, cell.index[axis]), coordinate(axis, halvings, cell.index[axis] + 1)};
  }
  return box;
}

std::optional<LevelCell> CellHierarchy::cell_of(const Box& box) const {
  LevelCell cell{};
  PerAxis<int> halvings;
  for (const Axis axis : axes) {
    const std::vector<double>& breaks = base_.breaks[axis];
    const std::int64_t coarse = std::upper_bound(breaks.begin(), breaks.end(), box[axis].lo) - breaks.begin() - 1;
    const double width = breaks[coarse + 1] - breaks[coarse];
    halvings[axis] = static_cast<int>(std::bit_cast<std::uint64_t>(1.5 * width / box[axis].length()) >> 52U) - 1023;
    if (halvings[axis] < 0 || halvings[axis] + bits_of(breaks.size()) > index_bits) return std::nullopt;
    const double place = (box[axis].middle() - breaks[coarse]) / (width * power_of_half(halvings[axis]));
    const std::int64_t last = (std::int64_t{1} << halvings[axis]) - 1;
    cell.index[axis] = (coarse << halvings[axis]) + std::min(static_cast<std::int64_t>(place), last);
  }
  cell.level = halvings.x + halvings.y;
  return halvings.x == depth(cell.level, Axis::x) ? std::optional(cell) : std::nullopt;
}

Meshline CellHierarchy::midline(const LevelCell& cell) const {
  const Axis axis = direction(cell.level);
  const Box whole = box(cell);
  const int halvings = depth(cell.level, axis) + 1;
  // Cells are recognised by their size, which takes a few bits more than the midpoint itself.
  const double smallest = 0x1p-49 * std::max(std::abs(whole[axis].lo), std::abs(whole[axis].hi));
  if (whole[axis].length() < smallest || halvings + bits_of(base_.breaks[axis].size()) > index_bits ||
      cell.index[axis] % (std::int64_t{1} << (halvings - 1)) >= std::int64_t{1} << 50U) {
    fail<DepthError>("cannot halve the cell ", whole, ": graded refinement has reached the precision of a double");
  }
  return {axis, coordinate(axis, halvings, 2 * cell.index[axis] + 1), whole[other(axis)], 1};
}

bool CellHierarchy::is_halved(const LevelCell& cell, Cursor& cursor) const {
  const Box whole = box(cell);
  const Axis axis = direction(cell.level);
  return space_.elements.extent(locate(space_, centre(whole), cursor), axis).length() < 0.75 * whole[axis].length();
}

void CellHierarchy::descend(std::span<const LevelCell> start, FunctionRef<void(int, Buffer<CellIndex>&)> select) const {
  Buffer<Id> order = all_ids(start.size());
  sort_by_key(order, [&](Id i) { return static_cast<std::uint64_t>(start[i].level) << 32U | i; });
  Buffer<CellIndex> cells;
  for (int level = order.empty() ? -1 : start[order.back()].level; level >= 0; --level) {
    const Id* const own =
        std::partition_point(order.begin(), order.end(), [&](Id i) { return start[i].level < level; });
    const auto own_count = static_cast<std::size_t>(order.end() - own);
    CellIndex* const added = cells.extend(own_count);
    parallel_each(own_count, light_grain, [&](std::size_t i) { added[i] = start[own[i]].index; });
    order.truncate(order.size() - own_count);

    const Axis axis = direction(level);
    CellIndex counts;
    for (const Axis each : axes)
      counts[each] = static_cast<std::int64_t>(base_.breaks[each].size() - 1) << depth(level, each);
    cells = sorted_unique(cells, axis, {bits_of(counts.x), bits_of(counts.y)});
    select(level, cells);

    const int reach = space_.degree[axis];
    const auto parents = [&](std::size_t begin, std::size_t end, Buffer<CellIndex>& out) {
      for (std::size_t i = begin; i < end; ++i) {
        const std::int64_t place = cells[i][axis];
        const std::int64_t row = cells[i][other(axis)] / 2;
        if (i > 0 && cells[i - 1][axis] == place && cells[i - 1][other(axis)] / 2 == row) continue;
        const std::int64_t last = std::min(place + reach, counts[axis] - 1);
        for (std::int64_t k = std::max<std::int64_t>(place - reach, 0); k <= last; ++k) {
          out.push_back(oriented(axis, k, row));
        }
      }
    };
    if (level > 0) cells = parallel_collect<CellIndex>(cells.size(), light_grain / 4, parents);
  }
}

}  // namespace weft::detail
