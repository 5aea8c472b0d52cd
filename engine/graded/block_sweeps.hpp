// The steps from which sweeps over the levels of a BlockGrid are made. Each writes to one block alone, so the blocks of
// a level can be done in any order, with the same bits.
#pragma once

#include "engine/graded/block_level.hpp"

namespace weft::detail {

/// Numbers on the places of a level, [block][component][place], in storage that it does not own.
template <int D, class T>
struct BlockArray {
  T* data;
  std::size_t components;

  T* operator()(std::size_t block, std::size_t component) const {
    return data + (block * components + component) * block_size<D>;
  }
};

template <int D, int Stride, class T>
void add_taps(std::span<const typename BlockTransfer<D>::Tap> taps, const T* __restrict in, T* __restrict out) {
  for (const auto& [from, to, weight] : taps) {
    const auto factor = static_cast<T>(weight);
    for (int outer = 0; outer < block_size<D>; outer += Stride * block_side<D>) {
      for (int i = 0; i < Stride; ++i) out[outer + to * Stride + i] += factor * in[outer + from * Stride + i];
    }
  }
}

/// Adds to a block of the level `to`.
template <int D, class T>
void add_transfer(const BlockTransfer<D>& transfer, const BlockLevel<D>& to, std::size_t block, BlockArray<D, T> in,
                  std::size_t component, T* out) {
  if (transfer.taps.empty()) return;
  constexpr std::array by_axis{add_taps<D, 1, T>, add_taps<D, block_side<D>, T>,
                               add_taps<D, block_size<D> / block_side<D>, T>};
  const Id* source = transfer.sources_of(block);
  for (const auto& taps : transfer.taps[to.row_of[block][transfer.axis]].by_block) {
    if (*source != no_id) by_axis[static_cast<std::size_t>(transfer.axis)](taps, in(*source, component), out);
    ++source;
  }
}

/// The same in place of what the block had.
template <int D, class T>
void transfer_block(const BlockTransfer<D>& transfer, const BlockLevel<D>& to, std::size_t block, BlockArray<D, T> in,
                    std::size_t component, T* out) {
  std::fill_n(out, block_size<D>, T{});
  add_transfer<D>(transfer, to, block, in, component, out);
}

/// Adds the parts in a block of all mixed functions. Number k in the level's list, which has its slot in the block
/// `owner`, is taken amount(k, owner) times.
template <int D, class T, class Amount>
void add_mixed(const BlockLevel<D>& level, std::size_t block, const Amount& amount, T* out) {
  const int stride = block_stride<D>(level.along);
  for (int step = -1; step <= 1; ++step) {
    const Id owner = level.beside(block, level.along, step);
    if (owner == no_id) continue;
    for (Id k = level.mixed.firsts[owner]; k < level.mixed.firsts[owner + 1]; ++k) {
      const MixedShape& shape = level.shapes[level.mixed_shapes[k]];
      const int slot = block_coordinate<D>(level.mixed.places[k], level.along);
      const int first = slot - shape.lead + step * block_side<D>;
      if (first >= block_side<D> || first + shape.count <= 0) continue;
      const double times = amount(k, owner);
      T* const line = out + level.mixed.places[k] - slot * stride;
      for (int at = std::max(first, 0); at < std::min(first + shape.count, block_side<D>); ++at)
        line[at * stride] += static_cast<T>(times * shape.shares[at - first]);
    }
  }
}

/// Calls visit(block, place, share) on the B-splines of mixed function number k, whose slot is in this block.
template <int D, class Visit>
void for_each_piece(const BlockLevel<D>& level, std::size_t block, Id k, const Visit& visit) {
  const int stride = block_stride<D>(level.along);
  const MixedShape& shape = level.shapes[level.mixed_shapes[k]];
  const int slot = block_coordinate<D>(level.mixed.places[k], level.along);
  const int line = level.mixed.places[k] - slot * stride;
  for (int j = 0, at = slot - shape.lead; j < shape.count; ++j, ++at)
    visit(level.beside(block, level.along, at >> block_bits<D>), line + (at & (block_side<D> - 1)) * stride,
          shape.shares[j]);
}

/// What a functional on the level's B-splines gives for such a function.
template <int D, class T>
double mixed_value(const BlockLevel<D>& level, std::size_t block, Id k, BlockArray<D, T> in, std::size_t component) {
  double sum = 0;
  for_each_piece(level, block, k,
                 [&](Id holder, int place, double share) { sum += share * in(holder, component)[place]; });
  return sum;
}

/// Adds the parts in a block of the native functions, each coefficient(function) times.
template <int D, class T, class Coefficient>
void add_natives(const BlockLevel<D>& level, std::size_t block, const Coefficient& coefficient, T* out) {
  for (Id k = level.pure.firsts[block]; k < level.pure.firsts[block + 1]; ++k)
    out[level.pure.places[k]] += static_cast<T>(coefficient(level.pure.ids[k]));
  add_mixed(
      level, block, [&](Id k, Id) { return coefficient(level.mixed.ids[k]); }, out);
}

/// Calls use(function, value) for a block's own B-splines that are functions of the space.
template <int D, class T, class Use>
void read_pure(const BlockLevel<D>& level, std::size_t block, const T* values, const Use& use) {
  for (Id k = level.pure.firsts[block]; k < level.pure.firsts[block + 1]; ++k)
    use(level.pure.ids[k], values[level.pure.places[k]]);
}

/// The transpose of add_natives(): the same for all native functions that are listed with a block.
template <int D, class T, class Use>
void read_natives(const BlockLevel<D>& level, std::size_t block, BlockArray<D, T> in, std::size_t component,
                  const Use& use) {
  read_pure<D>(level, block, in(block, component), use);
  for (Id k = level.mixed.firsts[block]; k < level.mixed.firsts[block + 1]; ++k)
    use(level.mixed.ids[k], mixed_value(level, block, k, in, component));
}

/// Calls body(block, component) on a level, in parallel.
template <class Body>
void for_each_block(std::size_t blocks, std::size_t components, const Body& body) {
  parallel_each(blocks, 2 * block_grain, [&](std::size_t block) {
    for (std::size_t component = 0; component < components; ++component) body(block, component);
  });
}

}  // namespace weft::detail
