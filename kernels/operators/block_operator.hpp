// A separable form on all B-splines of one level, applied a block at a time.
//
// A block is gathered with a halo of the degree. Each term is then one short pass along each axis, and terms share the
// first pass or the last where they have the same band there: a Laplacian in a volume takes seven.
#pragma once

#include <tbb/cache_aligned_allocator.h>

#include "engine/graded/block_sweeps.hpp"
#include "kernels/operators/block_simd.hpp"
#include "kernels/operators/separable_form.hpp"

namespace weft::detail {

/// Room for the passes on one block, which each thread keeps. What `use` names lasts until it is asked for again.
enum class BlockRoom : std::uint8_t { halo, rows, planes, result };
template <class T>
T* block_room(BlockRoom use, std::size_t size) {
  thread_local std::array<std::vector<T, tbb::cache_aligned_allocator<T>>, 4> rooms;
  auto& room = rooms[static_cast<std::size_t>(use)];
  if (room.size() < size) room.resize(size);
  return room.data();
}

template <int D>
Halo halo_of(const BlockLevel<D>& level, bool has_before, bool has_after) {
  Halo halo{D, block_side<D>};
  for (int a = 0; a < D; ++a) {
    halo.before[a] = has_before ? level.knots[axes<D>[a]].degree : 0;
    halo.after[a] = has_after ? level.knots[axes<D>[a]].degree : 0;
  }
  return halo;
}

/// Into BlockRoom::halo. Blocks that do not exist are zero.
template <int D, class T>
T* gather_block(const BlockLevel<D>& level, const Halo& halo, std::size_t block, BlockArray<D, T> in,
                std::size_t component) {
  alignas(64) static const std::array<T, block_size<D>> zeros{};
  std::array<const T*, neighbour_count<D>> blocks;
  for (int k = 0; k < neighbour_count<D>; ++k)
    blocks[k] = level.around[block][k] == no_id ? zeros.data() : in(level.around[block][k], component);
  T* const out = block_room<T>(BlockRoom::halo, halo.size());
  gather_halo(halo, blocks.data(), out);
  return out;
}

/// Keeps references to its arguments.
template <int D, class T>
class BlockOperator {
 public:
  /// The form is divided by `scale`.
  BlockOperator(const BlockLevel<D>& level, const SeparableForm<D>& form, double scale);

  /// Returns [component][place], in BlockRoom::result.
  T* apply(std::size_t block, BlockArray<D, T> in) const;
  /// Also in BlockRoom::result.
  const T* diagonal(std::size_t block, int component) const;

 private:
  Band<T> band(std::size_t block, Axis axis, std::size_t kind) const {
    const int taps = 2 * level_.knots[axis].degree + 1;
    return {&bands_[axis][(level_.row_of[block][axis] * form_.kinds[axis].size() + kind) * taps * block_side<D>], taps};
  }

  const BlockLevel<D>& level_;
  const SeparableForm<D>& form_;
  PerAxis<Buffer<T>, D> bands_;  // [row of blocks][kind][tap][place]
  std::vector<T> factors_;
  // In a volume, the distinct pairs of a test component and a kind along z, and that of each term.
  std::vector<std::pair<int, std::size_t>> last_passes_;
  std::vector<std::size_t> last_pass_of_;
};

}  // namespace weft::detail
