// The preconditioner of one level's smoother: L^T W L, on the functions that are new in that level.
//
// Those are the B-splines that the level's cells cover, and the mixed functions, each in its slot. L is an approximate
// inverse factor of their mass matrix (inverse_rows.hpp), which keeps high degrees cheap, and W scales each row to unit
// energy. Away from the level's edges a row is a product of univariate ones, so L is three short passes. The other rows
// are stencils.
#pragma once

#include "kernels/multilevel/inverse_rows.hpp"
#include "kernels/operators/block_operator.hpp"

namespace weft::detail {

/// For one component. Keeps references to its level and to the rows.
template <int D>
class BlockSmoother {
 public:
  /// `states` has those of all places, or is empty if all are plain. `free` has the B-splines that no condition fixes.
  BlockSmoother(const BlockLevel<D>& level, std::span<const PlaceState> states, const IndexBox<D>& free,
                const SeparableForm<D>& form, double scale, int component, InverseRows<D>& rows);

  /// The first half, W L, on one block.
  void analyse(std::size_t block, BlockArray<D, float> residual, BlockArray<D, float> out);
  /// The second, once all blocks have had the first. The result is in BlockRoom::result, or null for zeros.
  const float* synthesise(std::size_t block, BlockArray<D, float> analysed) const;

 private:
  struct Edge {
    const float* row;
    float weight;
    /// What analyse() found.
    float amount;
    std::uint16_t place;
  };
  class Builder;

  void apply_product(const Halo& halo, const PerAxis<Buffer<float>, D>& bands, std::size_t block, const float* in,
                     float* out) const;
  std::array<int, 3> stencil_size() const;

  const BlockLevel<D>& level_;
  int component_;
  // [row of blocks][tap][place]: the univariate factors of L, and of its transpose.
  PerAxis<Buffer<float>, D> lower_;
  PerAxis<Buffer<float>, D> upper_;
  Buffer<float> weights_;  // 0 unless the row is such a product
  Buffer<std::uint8_t> has_products_;
  std::vector<std::vector<Edge>> edges_;
};

}  // namespace weft::detail
