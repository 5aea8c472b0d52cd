// The levels below a tensor mesh, and the direct solve on the coarsest.
#pragma once

#include <deque>

#include "kernels/algebra/decomposition.hpp"
#include "kernels/operators/block_operator.hpp"

namespace weft::detail {

/// Whether a condition fixes the B-splines at the lower and at the upper end of each axis.
template <int D>
using FixedEnds = PerAxis<std::array<bool, 2>, D>;

template <int D>
IndexBox<D> free_splines(const BlockLevel<D>& level, const FixedEnds<D>& fixed) {
  return per_axis<D>([&](Axis axis) {
    return IndexRange{fixed[axis][0] ? 1 : 0, level.knots[axis].function_count() - (fixed[axis][1] ? 2 : 1)};
  });
}

/// Each level has about half the cells of the one before, along the axis on which the form is stiffest. That evens out
/// stretched cells. It ends where few functions are left, or where a thin body has one cell across and the next cells
/// would be too flat to smooth.
template <int D>
struct CoarserLevels {
  CoarserLevels(const BlockLevel<D>& tensor, const SeparableForm<D>& form);

  std::deque<AxisKnots> knots;
  /// From the finest on.
  std::deque<BlockLevel<D>> levels;
  /// From each to the finer one.
  std::deque<BlockLink<D>> links;
};

/// The only matrix that is stored. It is in double precision, which a thin solid needs.
template <int D>
class CoarsestSolver {
 public:
  /// A component that `is_loose` gets a spring.
  CoarsestSolver(const BlockLevel<D>& level, const SeparableForm<D>& form, double scale,
                 std::span<const FixedEnds<D>> fixed, const std::vector<bool>& is_loose);

  void solve(std::span<const float> load, std::span<float> solution);

 private:
  Buffer<std::size_t> places_;  // of the unknowns, in a BlockArray
  SparseRows matrix_;
  std::optional<Decomposition> factor_;
};

}  // namespace weft::detail
