// Between the blocks of a graded space and the Bernstein form on its elements, by sum factorisation.
#pragma once

#include <functional>
#include <memory>

#include "engine/graded/block_sweeps.hpp"
#include "kernels/evaluation/basis_batch.hpp"

namespace weft::detail {

/// Numbers on all levels of a space's blocks.
template <int D>
class LevelArrays {
 public:
  /// Zeros.
  LevelArrays(const SpaceData<D>& space, std::size_t components);
  /// The coefficients of a spline, carried down the levels.
  LevelArrays(const SpaceData<D>& space, const Column& coefficients);

  LevelArrays(const LevelArrays&) = delete;
  LevelArrays& operator=(const LevelArrays&) = delete;

  BlockArray<D, double> operator[](std::size_t level) const { return {values_ + starts_[level], components_}; }
  /// The transpose of carrying, which uses up the numbers: out[function][component].
  void collect(std::span<double> out);

 private:
  void make_room();

  const BlockGrid<D>& grid_;
  std::size_t components_;
  std::vector<std::size_t> starts_{0};
  Buffer<double> room_;
  double* values_ = nullptr;
};

/// Null unless its space has blocks.
template <int D>
std::shared_ptr<const LevelArrays<D>> carried_if_possible(const BasicSpline<D>& spline) {
  const SpaceData<D>& space = data_of(spline.space());
  return space.has_blocks() ? std::make_shared<const LevelArrays<D>>(space, Access::coefficients(spline)) : nullptr;
}

/// Scratch for one task.
template <int D>
class ElementBlocks {
 public:
  explicit ElementBlocks(const SpaceData<D>& space) : space_(space), grid_(space.blocks()), walk_(*space.hierarchy()) {}

  /// Spare lanes repeat the last cell.
  void place(std::span<const Cell<D>> cells);
  /// The Bernstein coefficients on each cell, as from BasisBatch.
  void polynomial(const LevelArrays<D>& spline, std::size_t component, Packs& out);
  /// The transpose, for the lanes that are not spare.
  void add_moments(const Packs& moments, std::size_t component, LevelArrays<D>& sums);

 private:
  /// Some lanes whose cells follow each other along x, with their B-splines, which lie about one block.
  struct Run {
    std::size_t first_lane;
    std::size_t length;
    std::size_t level;
    const Id* around;
    /// In that block, of the first B-spline on the first cell, and of the last one.
    PerAxis<int, D> first;
    PerAxis<int, D> last;
  };

  std::size_t start_run(std::size_t lane, std::span<const Cell<D>, lanes> cells);
  void load_matrix(Axis axis, std::size_t lane, const double* entries);
  template <class Visit>
  void for_each_line(const Run& run, const LevelArrays<D>& arrays, std::size_t component, const Visit& visit) const;
  void apply_matrices(bool is_transposed, const Packs& in, Packs& out);

  const SpaceData<D>& space_;
  const BlockGrid<D>& grid_;
  ElementWalk<D> walk_;
  std::size_t count_ = 0;
  std::size_t run_count_ = 0;
  std::array<Run, lanes> runs_;
  PerAxis<int, D> widths_;
  PerAxis<Packs, D> matrices_;
  PerAxis<std::array<const double*, lanes>, D> loaded_{};  // the table entries that those have, if any
  // The last that were looked up.
  std::pair<int, Place<D>> tile_{-1, {}};
  Bits under_mixed_ = 0;
  std::pair<int, Place<D>> block_key_{-1, {}};
  Id block_ = 0;
  Packs values_;
  Packs scratch_;
};

/// Takes the moments of some cells against their own Bernstein polynomials, for each component.
template <int D>
struct MomentSink {
  /// To be placed on those cells.
  ElementBlocks<D> blocks;
  LevelArrays<D>& sums;

  void add(std::span<const Packs> moments) {
    for (std::size_t c = 0; c < moments.size(); ++c) blocks.add_moments(moments[c], c, sums);
  }
};
/// Gives a batch's moments, or those of boxes in its elements, to the sink.
template <int D>
using MomentKernel = std::function<void(std::span<const Cell<D>>, PerAxis<int, D>, MomentSink<D>&)>;

/// With fewer elements, integrate_on_blocks() leaves threads idle.
template <int D>
inline constexpr std::size_t elements_worth_blocks = D == 2 ? 4096 : 16384;

/// out[function][component]: the integrals against the functions, from those against the Bernstein polynomials of all
/// elements. Each task gets a kernel of its own.
template <int D>
void integrate_on_blocks(const SpaceData<D>& space, std::size_t components, const Quadrature<D>& quadrature,
                         FunctionRef<MomentKernel<D>()> make_kernel, std::span<double> out);

}  // namespace weft::detail
