// A V-cycle without a matrix, on the blocks of one patch, in single precision.
//
// Its levels are the hierarchy cut off at each of its own, and then coarser tensor meshes. Each smooths only the
// functions that are new in it, by Chebyshev steps of the fourth kind, so a cycle costs as much as the space has
// functions, however deep it is. Corrections are kept as sums of a level's B-splines. A level's load holds the residual
// on the B-splines that it smooths, and on the others only what the finer corrections have taken away.
#pragma once

#include "engine/space_data.hpp"
#include "kernels/multilevel/block_smoother.hpp"
#include "kernels/multilevel/coarser_blocks.hpp"
#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {

/// Keeps a reference to the space.
template <int D>
class BlockMultigrid {
 public:
  /// The unknowns of a patch's functions. Those on a fixed end are not asked for.
  struct Unknowns {
    const Numbering& numbering;
    Id first_function;
  };

  /// `fixed` is for each component. Throws IndefiniteError if the form is not definite on the coarsest level.
  BlockMultigrid(const SpaceData<D>& space, SeparableForm<D> form, std::vector<FixedEnds<D>> fixed);
  BlockMultigrid(const BlockMultigrid&) = delete;
  BlockMultigrid& operator=(const BlockMultigrid&) = delete;

  /// Sets the entries of the functions that are not on a fixed end. `size` is about that of the largest residual.
  void cycle(Unknowns unknowns, std::span<const double> residual, double size, std::span<double> correction);
  /// Roughly.
  void fill_diagonal(Unknowns unknowns, std::span<double> diagonal) const;
  /// About the size of the matrix's entries on the starting mesh.
  double scale() const { return scale_; }

 private:
  struct Level {
    const BlockLevel<D>& blocks;
    /// To the level before.
    const BlockLink<D>* link;
    BlockOperator<D, float> matrix;
    std::vector<BlockSmoother<D>> smoothers = {};
    Buffer<float> load = {};
    Buffer<float> correction = {};
    // [mixed function][component].
    Buffer<float> mixed_load = {};
    Buffer<float> mixed_correction = {};
    /// On the eigenvalues of the smoother times the matrix.
    float bound = 0;
  };

  void add_level(const BlockLevel<D>& blocks, const BlockLink<D>* link, std::span<const PlaceState> states);
  float largest_eigenvalue(Level& level);
  BlockArray<D, float> array(Buffer<float>& values) const { return {values.data(), components_}; }
  /// These work on the first `count` blocks.
  void find_residual(Level& level, std::size_t count);
  void correct(Level& level, std::size_t count, bool is_from_zero, float old_share, float new_share);
  void smooth(Level& level, bool is_from_zero);
  void restrict_to(std::size_t number, FunctionRef<void(std::size_t, std::size_t, float*)> add_load);
  void prolong_to(std::size_t number);

  SeparableForm<D> form_;
  std::vector<FixedEnds<D>> fixed_;
  std::size_t components_;
  double scale_ = 0;
  int steps_;
  InverseRows<D> rows_;
  CoarserLevels<D> coarser_;
  std::deque<Level> levels_;  // from the coarsest on
  std::optional<CoarsestSolver<D>> coarsest_;
  // Each level has these in turn.
  Buffer<float> residual_;
  Buffer<float> analysed_;
  Buffer<float> direction_;
  Buffer<float> mixed_residual_;
};

/// Whether nothing holds a constant in a component: no condition, and no term with its value.
template <int D>
bool is_loose(const SeparableForm<D>& form, const FixedEnds<D>& fixed, int component) {
  return fixed == FixedEnds<D>{} && std::ranges::none_of(form.terms, [&](const auto& term) {
           return term.test == component && on_all_axes<D>([&](Axis axis) { return form.kind(term, axis).test == 0; });
         });
}

}  // namespace weft::detail
