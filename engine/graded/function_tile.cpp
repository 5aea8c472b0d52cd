#include "engine/graded/function_tile.hpp"

namespace weft::detail {

template <int D>
FunctionTile<D>::FunctionTile(const Hierarchy<D>& hierarchy, int level, const Place<D>& key)
    : hierarchy_(hierarchy),
      level_(level),
      along_(hierarchy.direction(level)),
      degree_(hierarchy.degree()[along_]),
      key_(key) {
  for (const Axis axis : axes<D>) {
    const AxisKnots& knots = hierarchy.knots(axis);
    const int depth = hierarchy.depth(level, axis);
    const Index first = key[axis] * tile_side<D>;
    const int count = tile_side<D> + hierarchy.degree()[axis] + 1;
    knots.places_from(depth, first, std::span(places_[axis]).first(count));
    knot_counts_[axis] = static_cast<int>(std::min<Index>(count, knots.knot_count(depth) - first));
  }
}

/// The cells that exist and those that are halved, each only where that holds all across a function's support on the
/// directions that follow d, up to this number of them. On the other axes `key` is that of cells.
template <int D>
std::array<Bits, 2> FunctionTile<D>::slabs_at(Place<D> key, int axis_number) const {
  if (axis_number == 0) {
    const Bits* const row = hierarchy_.cells(level_).row_at(key);
    return {row[0] | row[1], row[1]};
  }
  const Axis axis = hierarchy_.direction(level_ + axis_number);
  Strip<D> exists(axis, cells_under(axis));
  Strip<D> halved(axis, cells_under(axis));
  Bits any_existing = 0;
  Bits any_halved = 0;
  for (key[axis] = exists.tiles().lo; key[axis] <= exists.tiles().hi; ++key[axis]) {
    const std::array<Bits, 2> found = slabs_at(key, axis_number - 1);
    if (found[0] != 0) exists.set_tile(key[axis], found[0]);
    if (found[1] != 0) halved.set_tile(key[axis], found[1]);
    any_existing |= found[0];
    any_halved |= found[1];
  }
  const int order = hierarchy_.degree()[axis] + 1;
  const auto all_across = [&](Strip<D>& strip) {
    Bits slabs = 0;
    for (int j = 0; j + order < knot_counts_[axis]; ++j) {
      Bits all = first_slice<D>(axis);
      for (Index cell = places_[axis][j]; cell < places_[axis][j + order]; ++cell) all &= strip[cell];
      slabs |= all << j * bit_stride<D>(axis);
    }
    return slabs;
  };
  return {any_existing != 0 ? all_across(exists) : 0, any_halved != 0 ? all_across(halved) : 0};
}

/// Follows all functions at once from slab to slab, with a word for each number of spans that they have so far.
template <int D>
typename FunctionTile<D>::Coverage FunctionTile<D>::coverage(const Bits* row, std::array<Bits, 2> functions) const {
  Coverage covered;
  std::array<Bits, limits::degree + 3> with_spans{};
  with_spans[0] = functions[0];
  for (int k = 0; k <= degree_; ++k) {
    const Bits split = row[first_plane + k];
    for (int spans = degree_; spans >= k; --spans) {
      const Bits going = std::exchange(with_spans[spans], 0);
      covered.lower[k] |= going;
      covered.upper[k] |= spans < degree_ ? going : going & ~split;
      with_spans[spans + 1] |= going & ~split;
      with_spans[spans + 2] |= going & split;
    }
    if (k > 0) continue;
    covered.upper[0] |= functions[1];
    with_spans[1] |= functions[1];
  }
  return covered;
}

template <int D>
void FunctionTile<D>::find_functions(Bits* row) const {
  Strip<D> exists(along_, cells_under(along_));
  Strip<D> halved(along_, cells_under(along_));
  Place<D> key = key_;
  for (key[along_] = exists.tiles().lo; key[along_] <= exists.tiles().hi; ++key[along_]) {
    const std::array<Bits, 2> slabs = slabs_at(key, D - 1);
    exists.set_tile(key[along_], slabs[0]);
    if (slabs[1] != 0) halved.set_tile(key[along_], slabs[1]);
  }
  // An empty span is no obstacle, but it is not a whole cell either.
  Planes passable{};
  Planes whole{};
  std::fill_n(row + first_plane, degree_ + 1, 0);
  for (int span = 0; span + 1 < knot_counts_[along_]; ++span) {
    const Index cell = places_[along_][span];
    const bool is_empty = cell == places_[along_][span + 1];
    const Bits present = is_empty ? first_slice<D>(along_) : exists[cell];
    const Bits split = is_empty ? 0 : halved[cell];
    const Bits unsplit = is_empty ? 0 : present & ~split;
    for (int k = std::max(0, span + 1 - tile_side<D>); k <= std::min(span, degree_); ++k) {
      const int shift = (span - k) * bit_stride<D>(along_);
      passable[k] |= present << shift;
      whole[k] |= unsplit << shift;
      row[first_plane + k] |= split << shift;
    }
  }
  for (int word = 0; word < 2; ++word) {
    Bits possible = word == 0 ? ~Bits{0} : row[first_plane];
    Bits has_whole = 0;
    if (possible != 0) {
      const Coverage covered = coverage(row, {word == 0 ? possible : 0, word == 1 ? possible : 0});
      for (int k = 0; k <= degree_; ++k) {
        possible &= ~covered.lower[k] | passable[k];
        has_whole |= covered.lower[k] & whole[k];
      }
    }
    row[word] = possible & has_whole;
  }
}

template <int D>
KnotWindow FunctionTile<D>::window(const Bits* row, int bit, int word) const {
  const int j = coordinate_of<D>(bit, along_);
  const Index* const places = &places_[along_][j];
  KnotWindow result{key_[along_] * tile_side<D> + j + places[0] + word, 0};
  for (int k = word, spans = word; spans <= degree_; ++k) {
    const bool is_split = has(row[first_plane + k], bit);
    result.wide |= static_cast<std::uint32_t>(!is_split && places[k] != places[k + 1]) << spans;
    spans += is_split ? 2 : 1;
  }
  return result;
}

template <int D>
void FunctionTile<D>::add_across(Place<D> key, int axis_number, Bits first, Bits second, TileCollector<D>& out) const {
  if ((first | second) == 0) return;
  if (axis_number == 0) return out.add(key, first, second);
  const Axis axis = hierarchy_.direction(level_ + axis_number);
  const int order = hierarchy_.degree()[axis] + 1;
  const auto widened = [&](Bits bits) {
    Strip<D> strip(axis, cells_under(axis));
    for (int j = 0; j < tile_side<D>; ++j) {
      const Bits slice = slice_of<D>(bits, axis, j);
      for (Index cell = places_[axis][j]; cell < places_[axis][j + order]; ++cell) strip[cell] |= slice;
    }
    return strip;
  };
  Strip<D> firsts = widened(first);
  Strip<D> seconds = widened(second);
  for (key[axis] = firsts.tiles().lo; key[axis] <= firsts.tiles().hi; ++key[axis])
    add_across(key, axis_number - 1, firsts.tile(key[axis]), seconds.tile(key[axis]), out);
}

/// Plane k has the functions whose slab number k is to be added.
template <int D>
void FunctionTile<D>::add_slabs(const Planes& first, const Planes& second, TileCollector<D>& out) const {
  Strip<D> firsts(along_, cells_under(along_));
  Strip<D> seconds(along_, cells_under(along_));
  for (int k = 0; k <= degree_; ++k) {
    for (int j = 0; j < tile_side<D>; ++j) {
      const Index cell = places_[along_][j + k];
      if (cell == places_[along_][j + k + 1]) continue;
      firsts[cell] |= slice_of<D>(first[k], along_, j);
      seconds[cell] |= slice_of<D>(second[k], along_, j);
    }
  }
  Place<D> key = key_;
  for (key[along_] = firsts.tiles().lo; key[along_] <= firsts.tiles().hi; ++key[along_])
    add_across(key, D - 1, firsts.tile(key[along_]), seconds.tile(key[along_]), out);
}

template <int D>
void FunctionTile<D>::add_supports(const Bits* row, std::array<Bits, 2> functions, TileCollector<D>& out) const {
  const Coverage covered = coverage(row, functions);
  add_slabs(covered.lower, covered.upper, out);
}

template <int D>
void FunctionTile<D>::add_needed_cells(const Bits* row, std::array<Bits, 2> functions, TileCollector<D>& out) const {
  Coverage covered = coverage(row, functions);
  for (int k = 0; k <= degree_; ++k) {
    covered.lower[k] |= covered.upper[k];
    covered.upper[k] = covered.lower[k] & row[first_plane + k];
  }
  add_slabs(covered.lower, covered.upper, out);
}

template <int D>
Tiles<D> tiles_over(const Hierarchy<D>& hierarchy, int level, const Tiles<D>& cells) {
  const auto add = [&](std::size_t i, TileCollector<D>& out) {
    const IndexBox<D> box = bounds_of(cells[i].first | cells[i].second, cells[i].key);
    for_each_in(tiles_of(functions_over(hierarchy, level, box)), [&](const Place<D>& key) { out.add(key, 1); });
  };
  return collect_tiles<D>(cells.size(), add, 8 * tile_grain);
}

template class FunctionTile<2>;
template class FunctionTile<3>;
WEFT_IN_BOTH_DIMENSIONS(tiles_over);

}  // namespace weft::detail
