#include "engine/graded/element_functions.hpp"

#include <weft/error.hpp>

#include "engine/graded/function_tile.hpp"

namespace weft::detail {

template <int D>
ElementFunctions<D>::ElementFunctions(const Hierarchy<D>& hierarchy)
    : hierarchy_(hierarchy), slots_(product_over<D>([&](Axis axis) { return hierarchy.degree()[axis] + 1; })) {}

template <int D>
std::span<const Id> ElementFunctions<D>::operator()(Id element) {
  if (element - first_found_ < found_count_) return {&found_[(element - first_found_) * slots_], slots_};
  first_found_ = element;
  found_count_ = 0;
  if (hierarchy_.is_tensor()) {
    find_on_tensor(element);
  } else {
    const Site site = hierarchy_.element_site(element);
    const TileSet<D>& cells = hierarchy_.cells(site.level);
    const bool goes_on = site.level == last_.level && site.tile - last_.tile <= 1;
    const Bits elements = goes_on ? cells.row(site.tile)[Hierarchy<D>::leaves] : only(site.bit);
    find(site.level, cells.key(site.tile), elements);
    first_found_ -= rank_in(elements, site.bit);
    found_count_ = bit_count(elements);
    last_ = site;
  }
  return {&found_[(element - first_found_) * slots_], slots_};
}

template <int D>
void ElementFunctions<D>::find_on_tensor(Id element) {
  const auto knots = [&](Axis axis) -> const AxisKnots& { return hierarchy_.knots(axis); };
  const DegreeIn<D> degree = hierarchy_.degree();
  const auto cell =
      place_in(per_axis<D>([&](Axis axis) { return static_cast<Id>(knots(axis).cell_count(0)); }), element);
  const Place<D> strides =
      strides_of(per_axis<D>([&](Axis axis) { return knots(axis).knot_count(0) - degree[axis] - 1; }));
  const Index first =
      sum_over<D>([&](Axis axis) { return (knots(axis).knot_of(0, cell[axis]) - degree[axis]) * strides[axis]; });
  found_.resize(slots_);
  Id* out = found_.data();
  for_each_place(per_axis<D>([&](Axis axis) { return degree[axis] + 1; }), [&](PerAxis<int, D> slot) {
    *out++ = static_cast<Id>(first + sum_over<D>([&](Axis axis) { return slot[axis] * strides[axis]; }));
  });
}

/// Along d the table has the slots of both halves of each span, and room for the last function's spans.
template <int D>
void ElementFunctions<D>::tabulate(int level, const IndexBox<D>& functions) {
  const Axis along = hierarchy_.direction(level);
  const int degree = hierarchy_.degree()[along];
  const int order = degree + 1;
  strides_[along] = 2 * order;
  Index size = (functions[along].size() + degree) * strides_[along];
  for (const Axis axis : axes<D>) {
    if (axis != along) strides_[axis] = std::exchange(size, size * functions[axis].size());
  }
  table_.resize(size);
  std::fill(table_.begin(), table_.end(), no_id);
  offsets_.clear();
  for_each_place(per_axis<D>([&](Axis axis) { return hierarchy_.degree()[axis] + 1; }), [&](PerAxis<int, D> slot) {
    offsets_.push_back(sum_over<D>(
        [&](Axis axis) { return axis == along ? degree * strides_[axis] + slot[axis] : slot[axis] * strides_[axis]; }));
  });

  const TileSet<D>& tiles = hierarchy_.functions(level);
  for_each_in(tiles_of(functions), [&](const Place<D>& key) {
    const Id tile = tiles.find(key);
    if (tile == no_id) return;
    const Bits* const row = tiles.row(tile);
    const Bits wanted = bits_within(functions, key);
    const Index origin =
        sum_over<D>([&](Axis axis) { return (key[axis] * tile_side<D> - functions[axis].lo) * strides_[axis]; });
    Id first = hierarchy_.first_function(level) + tiles.first(tile);
    for (int word = 0; word < 2; first += bit_count(row[word++])) {
      for_each_bit(row[word] & wanted, [&](int bit) {
        const Id id = first + rank_in(row[word], bit);
        Id* span =
            &table_[origin + sum_over<D>([&](Axis axis) { return coordinate_of<D>(bit, axis) * strides_[axis]; })];
        if (word == 1) std::exchange(span, span + 2 * order)[order + degree] = id;
        for (int k = word, slot = degree - word; slot >= 0; ++k, --slot, span += 2 * order) {
          span[slot] = id;
          slot -= static_cast<int>(has(row[FunctionTile<D>::first_plane + k], bit));
          if (slot >= 0) span[order + slot] = id;
        }
      });
    }
  });
}

template <int D>
void ElementFunctions<D>::find(int level, const Place<D>& key, Bits elements) {
  found_.resize(bit_count(elements) * slots_);
  std::fill(found_.begin(), found_.end(), no_id);
  Bits unfinished = elements;
  for (int source = level; unfinished != 0; --source) {
    if (source < 0) throw Error("internal error: an element of a graded mesh lacks a function");
    const auto shifts =
        per_axis<D>([&](Axis axis) { return hierarchy_.depth(level, axis) - hierarchy_.depth(source, axis); });
    const IndexBox<D> bounds = bounds_of(unfinished, key);
    const IndexBox<D> functions =
        functions_over(hierarchy_, source, per_axis<D>([&](Axis axis) {
                         return IndexRange{bounds[axis].lo >> shifts[axis], bounds[axis].hi >> shifts[axis]};
                       }));
    tabulate(source, functions);

    PerAxis<std::array<Index, tile_side<D>>, D> starts;  // in the table, by the element's coordinates
    for (const Axis axis : axes<D>) {
      const int degree = hierarchy_.degree()[axis];
      const bool has_halves = axis == hierarchy_.direction(source) && shifts[axis] > 0;
      for (Index cell = bounds[axis].lo; cell <= bounds[axis].hi; ++cell) {
        const Index knot = hierarchy_.knots(axis).knot_of(hierarchy_.depth(source, axis), cell >> shifts[axis]);
        starts[axis][cell % tile_side<D>] = (knot - degree - functions[axis].lo) * strides_[axis] +
                                            (has_halves ? (cell >> (shifts[axis] - 1) & 1) * (degree + 1) : 0);
      }
    }
    for_each_bit(unfinished, [&](int bit) {
      const Id* const from = &table_[sum_over<D>([&](Axis axis) { return starts[axis][coordinate_of<D>(bit, axis)]; })];
      Id* const to = &found_[rank_in(elements, bit) * slots_];
      Id highest = 0;
      for (std::size_t slot = 0; slot < slots_; ++slot) {
        to[slot] = std::min(to[slot], from[offsets_[slot]]);
        highest = std::max(highest, to[slot]);
      }
      if (highest != no_id) unfinished ^= only(bit);
    });
  }
}

template class ElementFunctions<2>;
template class ElementFunctions<3>;

}  // namespace weft::detail
