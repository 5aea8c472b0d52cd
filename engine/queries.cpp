#include "engine/queries.hpp"

#include "engine/graded/tile_knots.hpp"

namespace weft::detail {

template <int D>
Adjacency element_table(const SpaceData<D>& space, Order order) {
  space.make_rows();
  const Id count = space.element_count();
  Adjacency table{Buffer<std::size_t>(count + 1), {}};
  table.offsets[count] = 0;
  // On an N2S mesh the place of each list is known, so it need not be staged.
  const std::size_t known_size = space.n2s ? space.local_dimension() : 0;
  Buffer<Id> direct(count * known_size);
  const auto list = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    FunctionFinder<D> finder(space, order);
    out.reserve((end - begin) * space.local_dimension());
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      const std::size_t first = out.size();
      finder.append(element, out);
      table.offsets[element] = out.size() - first;
    }
    if (known_size == 0) return;
    if (out.size() != (end - begin) * known_size) throw Error("internal error: an N2S mesh is overloaded");
    std::copy(out.begin(), out.end(), direct.begin() + begin * known_size);
    out = {};
  };
  Buffer<Id> staged = parallel_collect<Id>(count, 4 * heavy_grain, list);
  table.ids = std::move(known_size == 0 ? staged : direct);
  exclusive_scan<std::size_t>(table.offsets);
  return table;
}

template <int D>
void visit_touching(const SpaceData<D>& space, Things things, const BoxIn<D>& box, Cursor& cursor,
                    FunctionRef<void(Id, const Knots<D>&)> visit) {
  if (space.hierarchy() != nullptr) return for_each_touching(*space.hierarchy(), things, box, visit);
  PerAxis<KnotArray, D> room;
  const auto search = [&](const auto& table) {
    table.touching(box, cursor, [&](Id id) { visit(id, table.knots(id, room)); });
  };
  things == Things::functions ? search(space.mesh().functions) : search(space.tables().elements);
}

template <int D>
Buffer<Id> elements_on(const SpaceData<D>& space, Side side) {
  Buffer<Id> elements;
  Cursor cursor;
  elements_touching(space, edge_of(side, space.domain), cursor, [&](Id id) { elements.push_back(id); });
  sort_unique(elements);
  return elements;
}

template <int D>
Buffer<BasicMeshline<D>> multiple_lines(const SpaceData<D>& space, Axis axis, int least) {
  const AxisKnots* const base = space.hierarchy() != nullptr ? &space.hierarchy()->knots(axis) : nullptr;
  const std::size_t count = base != nullptr ? base->breaks().size() : space.mesh().lines[axis].size();
  return parallel_collect<BasicMeshline<D>>(count, light_grain, [&](std::size_t begin, std::size_t end, auto& out) {
    for (auto i = static_cast<Id>(begin); i < end; ++i) {
      const BasicMeshline<D> line =
          base != nullptr ? BasicMeshline<D>{axis, base->breaks()[i], across(space.domain, axis), base->multiplicity(i)}
                          : space.mesh().line(axis, i);
      if (line.multiplicity >= least && strictly_inside(line.at, space.domain[axis])) out.push_back(line);
    }
  });
}

template <int D>
int multiplicity_between(const SpaceData<D>& space, const BasicMeshline<D>& line, Cursor& cursor) {
  if (space.hierarchy() == nullptr) return multiplicity_along(space.mesh(), line, cursor);
  const AxisKnots& base = space.hierarchy()->knots(line.axis);
  const Index number = base.cell_at(0, line.at);
  return base.breaks()[number] == line.at ? base.multiplicity(number) : 1;
}

WEFT_IN_BOTH_DIMENSIONS(element_table);
WEFT_IN_BOTH_DIMENSIONS(visit_touching);
WEFT_IN_BOTH_DIMENSIONS(elements_on);
WEFT_IN_BOTH_DIMENSIONS(multiple_lines);
WEFT_IN_BOTH_DIMENSIONS(multiplicity_between);

}  // namespace weft::detail
