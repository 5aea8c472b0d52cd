#include "engine/mesh/queries.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/sort.hpp"

namespace weft::detail {

int multiplicity_along(const SpaceData& space, const Meshline& line, Cursor& cursor) {
  const BoxTable& lines = space.lines[line.axis];
  const Box box = box_of(line);
  int multiplicity = 0;
  lines.hash.search<Match::covers, Match::covers>(lines.grid.closed(box), cursor, [&](Id id) {
    if (!lines.is_live(id) || !covers(lines.box(id), box)) return;
    multiplicity = std::max(multiplicity, space.line(line.axis, id).multiplicity);
  });
  return multiplicity;
}

Point clamp_outside(Point point, const Box& domain) {
  Point clamped;
  for (const Axis axis : axes) {
    const Interval range = domain[axis];
    const double rounding = 16 * std::numeric_limits<double>::epsilon() * std::max(-range.lo, range.hi);
    clamped[axis] = std::clamp(point[axis], range.lo, range.hi);
    if (!(std::abs(clamped[axis] - point[axis]) <= rounding)) {
      fail<InputError>("the point ", point, " is outside the domain ", domain);
    }
  }
  return clamped;
}

void append_functions_on(const SpaceData& space, const Box& box, Cursor& cursor, Buffer<Id>& functions) {
  const std::size_t first = functions.size();
  const BoxTable& table = space.functions;
  table.hash.search<Match::covers, Match::covers>(table.grid.half_open(box), cursor,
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

Adjacency element_table(const SpaceData& space) {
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

Buffer<Id> elements_on(const SpaceData& space, Side side) {
  Buffer<Id> elements;
  Cursor cursor;
  space.elements.touching(edge_of(side, space.domain), cursor, [&](Id id) { elements.push_back(id); });
  sort_unique(elements);
  return elements;
}

void sort_along_curve(const Box& domain, const BoxTable& table, std::span<Id> ids) {
  sort_by_key(ids, [&](Id id) { return hilbert_key(centre(table.box(id)), domain); });
}

Buffer<Id> all_ids(std::size_t count) {
  Buffer<Id> ids(count);
  parallel_each(count, 4 * light_grain, [&](std::size_t i) { ids[i] = static_cast<Id>(i); });
  return ids;
}

}  // namespace weft::detail
