#include "engine/mesh/queries.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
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
void append_functions_on(const SpaceData<D>& space, const BoxIn<D>& box, Cursor& cursor, Buffer<Id>& functions) {
  const std::size_t first = functions.size();
  const BoxTable<D>& table = space.functions;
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

template <int D>
Adjacency element_table(const SpaceData<D>& space) {
  const Id count = space.elements.size();
  Adjacency table{Buffer<std::size_t>(count + 1), {}};
  table.offsets[count] = 0;
  // On an N2S mesh the place of each list is known, so it need not be staged.
  const std::size_t known_size = space.n2s ? space.local_dimension() : 0;
  Buffer<Id> direct(count * known_size);
  const auto list = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      const std::size_t first = out.size();
      append_functions_on(space, space.elements.box(element), cursor, out);
      table.offsets[element] = out.size() - first;
    }
    if (known_size == 0) return;
    if (out.size() != (end - begin) * known_size) throw Error("internal error: an N2S mesh is overloaded");
    std::copy(out.begin(), out.end(), direct.begin() + begin * known_size);
    out = {};
  };
  Buffer<Id> staged = parallel_collect<Id>(count, 2 * heavy_grain, list);
  table.ids = std::move(known_size == 0 ? staged : direct);
  exclusive_scan<std::size_t>(table.offsets);
  return table;
}

template <int D>
Buffer<Id> elements_on(const SpaceData<D>& space, Side side) {
  Buffer<Id> elements;
  Cursor cursor;
  space.elements.touching(edge_of(side, space.domain), cursor, [&](Id id) { elements.push_back(id); });
  sort_unique(elements);
  return elements;
}

template <int D>
void sort_along_curve(const BoxIn<D>& domain, const BoxTable<D>& table, std::span<Id> ids) {
  sort_by_key(ids, [&](Id id) { return curve_key(centre(table.box(id)), domain); });
}

Buffer<Id> all_ids(std::size_t count) {
  Buffer<Id> ids(count);
  parallel_each(count, 4 * light_grain, [&](std::size_t i) { ids[i] = static_cast<Id>(i); });
  return ids;
}

WEFT_IN_BOTH_DIMENSIONS(clamp_outside);
WEFT_IN_BOTH_DIMENSIONS(append_functions_on);
WEFT_IN_BOTH_DIMENSIONS(element_table);
WEFT_IN_BOTH_DIMENSIONS(elements_on);
WEFT_IN_BOTH_DIMENSIONS(sort_along_curve);

}  // namespace weft::detail
