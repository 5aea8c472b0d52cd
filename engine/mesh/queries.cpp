#include "engine/mesh/queries.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/sort.hpp"

namespace weft::detail {

template <int D>
PointIn<D> clamp_outside(PointIn<D> point, const BoxIn<D>& domain) {
  PointIn<D> clamped;
  for (const Axis axis : axes<D>) {
    const Interval range = domain[axis];
    const double rounding = 16 * std::numeric_limits<double>::epsilon() * std::max(-range.lo, range.hi);
    clamped[axis] = std::clamp(point[axis], range.lo, range.hi);
    if (!(std::abs(clamped[axis] - point[axis]) <= rounding)) {
      fail<InputError>("the point ", point, " is outside the domain ", domain);
    }
  }
  return clamped;
}

template <int D>
void append_functions_on(const MeshTables<D>& space, const BoxIn<D>& box, Cursor& cursor, Buffer<Id>& functions) {
  const std::size_t first = functions.size();
  const FunctionTable<D>& table = space.functions;
  table.hash.template search<Match::covers, Match::covers>(table.grid.half_open(box), cursor,
                                                           [&](Id id) { functions.push_back(id); });
  // The hash reports a superset. If that has only as many as every element has, it needs no test.
  if (!space.complete || functions.size() - first != space.local_dimension()) {
    const auto misses = [&](Id id) { return !covers(table.box(id), box); };
    functions.truncate(std::remove_if(functions.begin() + first, functions.end(), misses) - functions.begin());
  }
  const std::span<Id> found(functions.begin() + first, functions.end());
  constexpr std::size_t few = 16;
  if (found.size() > few) return std::sort(found.begin(), found.end());
  // Ranking a few ids has no branches to mispredict.
  std::array<std::int32_t, few> ids;
  ids.fill(std::numeric_limits<std::int32_t>::max());
  std::copy(found.begin(), found.end(), ids.begin());
  for (std::size_t i = 0; i < found.size(); ++i) {
    int rank = 0;
#pragma GCC unroll 1
    for (const std::int32_t id : ids) rank += static_cast<int>(id < ids[i]);
    found[rank] = static_cast<Id>(ids[i]);
  }
}

Buffer<Id> all_ids(std::size_t count) {
  Buffer<Id> ids(count);
  parallel_each(count, 4 * light_grain, [&](std::size_t i) { ids[i] = static_cast<Id>(i); });
  return ids;
}

WEFT_IN_BOTH_DIMENSIONS(clamp_outside);
WEFT_IN_BOTH_DIMENSIONS(append_functions_on);

}  // namespace weft::detail
