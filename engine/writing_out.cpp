#include "engine/writing_out.hpp"

#include "engine/graded/tile_knots.hpp"
#include "engine/mesh/line_edit.hpp"
#include "engine/mesh/tensor.hpp"

namespace weft::detail {
namespace {

template <int D, class Coordinates>
void write_coordinates(const Hierarchy<D>& hierarchy, Things things, BoxRows<D, Coordinates>& rows) {
  for (const Axis axis : axes<D>)
    rows.coordinates[axis].resize(things == Things::functions ? hierarchy.function_count() : hierarchy.element_count());
  const AllTiles<D> tiles(hierarchy, things);
  parallel_ranges(tiles.size(), tile_grain, [&](std::size_t begin, std::size_t end) {
    tiles.for_each(begin, end, [&](TileKnots<D>& tile) {
      tile.for_each(~Bits{0}, [&](Id id, const Knots<D>& knots) {
        for (const Axis axis : axes<D>) rows.coordinates[axis].set(id, knots[axis].data());
      });
    });
  });
}

/// Those of a level's halved cells, joined along one axis within each tile.
template <int D>
Buffer<BasicMeshline<D>> midlines_of(const Hierarchy<D>& hierarchy, int level) {
  const TileSet<D>& cells = hierarchy.cells(level);
  const Axis axis = hierarchy.direction(level);
  const Axis along = hierarchy.direction(level + D - 1);
  const int stride = bit_stride<D>(along);
  return parallel_collect<BasicMeshline<D>>(cells.size(), tile_grain, [&](auto begin, auto end, auto& out) {
    for (std::size_t tile = begin; tile < end; ++tile) {
      const Bits halved = cells.row(tile)[Hierarchy<D>::halved];
      for_each_bit(halved & ~(halved << stride & ~first_slice<D>(along)), [&](int bit) {
        const Place<D> cell = place_of(cells.key(tile), bit);
        int length = 1;
        while (coordinate_of<D>(bit, along) + length < tile_side<D> && has(halved, bit + length * stride)) ++length;
        BoxIn<D> run = hierarchy.box(level, cell);
        run[along].hi = hierarchy.knots(along).coordinate(hierarchy.depth(level, along), cell[along] + length);
        out.push_back({axis, hierarchy.knots(axis).coordinate(hierarchy.depth(level, axis) + 1, 2 * cell[axis] + 1),
                       across(run, axis), 1});
      });
    }
  });
}

template <int D>
void write_lines(const Hierarchy<D>& hierarchy, Axis axis, MeshTables<D>& tables) {
  const AxisKnots& knots = hierarchy.knots(axis);
  tables.knots[axis] = KnotSet(Buffer<double>(knots.breaks()));
  Buffer<BasicMeshline<D>> lines;
  for (std::size_t i = 0; i < knots.breaks().size(); ++i)
    lines.push_back({axis, knots.breaks()[i], across(tables.domain, axis), knots.multiplicity(i)});
  for (int level = 0; level < hierarchy.level_count(); ++level) {
    if (hierarchy.direction(level) == axis) lines.append(midlines_of(hierarchy, level));
  }
  LineEdit<D> edit(tables, axis);
  edit.add(lines);
  edit.prepare();
  edit.commit();
}

}  // namespace

template <int D>
void write_rows(const Hierarchy<D>& hierarchy, BoxRows<D>& functions, BoxRows<D>& elements) {
  const auto count = static_cast<double>(hierarchy.function_count());
  const double boxes = 2.0 * D * static_cast<double>(hierarchy.element_count()) / count;
  require_room(count, sizeof(double) * (sum_of(hierarchy.degree()) + 2 * D + boxes));
  write_coordinates(hierarchy, Things::functions, functions);
  write_coordinates(hierarchy, Things::elements, elements);
}

template <int D>
void write_tables(const Hierarchy<D>& hierarchy, MeshTables<D>& tables) {
  require_room_for(static_cast<double>(hierarchy.function_count()), hierarchy.degree());
  for (const Axis axis : axes<D>) write_lines(hierarchy, axis, tables);
  TableEdit<D, KnotColumn> functions(tables.functions);
  TableEdit<D> elements(tables.elements);
  functions.append(hierarchy.function_count());
  elements.append(hierarchy.element_count());
  write_coordinates(hierarchy, Things::functions, tables.functions);
  write_coordinates(hierarchy, Things::elements, tables.elements);
  functions.index(0);
  functions.commit();
  elements.index(0);
  elements.commit();
}

WEFT_IN_BOTH_DIMENSIONS(write_rows);
WEFT_IN_BOTH_DIMENSIONS(write_tables);

}  // namespace weft::detail
