// A V-cycle without a matrix, on the blocks of one patch, in single precision.
//
// Its levels are the hierarchy cut off at each of its own, and then coarser tensor meshes. Each smooths only the
// functions that are new in it, by Chebyshev steps of the fourth kind, so a cycle costs as much as the space has
// functions, however deep it is. Corrections are kept as sums of a level's B-splines. A level's load holds the residual
// on the B-splines that it smooths, and on the others only what the finer corrections have taken away.
//
// The coarsest level and the glued sides are the business of the whole domain, which reaches their functions by
// *ports*. On a part of a spread space, a level fetches its ghosts from their owners before it reads them.

#pragma once

#include "engine/space_data.hpp"
#include "kernels/multilevel/block_smoother.hpp"
#include "kernels/multilevel/coarser_blocks.hpp"
#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {

/// Keeps references to the space and to the coarser levels.
template <int D>
class BlockMultigrid {
 public:
  /// The unknowns of a patch's functions. Of glued ones, only the leader takes part.
  struct Unknowns {
    const Numbering& numbering;
    Id first_function;
    bool has_glue;

    Id operator()(Id function, std::size_t component) const {
      const Id own = first_function + function;
      return has_glue && numbering.is_follower(own) ? no_id : numbering.unknown(own, component);
    }
  };

  /// `held` has the ends that are not to be smoothed, for each component.
  BlockMultigrid(const SpaceData<D>& space, SeparableForm<D> form, std::vector<FixedEnds<D>> held,
                 const CoarserBlocks<D>& coarser);
  BlockMultigrid(const BlockMultigrid&) = delete;
  BlockMultigrid& operator=(const BlockMultigrid&) = delete;

  /// On a part that shares its patch. All ranks call it together, with the levels of the whole space.
  void connect(const Part<D>& part, std::size_t level_count);
  /// For a function of the space cut off at a level, or of the tensor mesh `depth` levels below the first. Returns its
  /// number.
  Id open_port(const Hierarchy<D>& stage, std::size_t depth, Id function);
  /// For each component: after descend() the residual, and before ascend() what is added to the correction.
  double* port(Id number) { return &port_values_[number * components_]; }

  /// `size` is about that of the largest residual.
  void descend(Unknowns unknowns, std::span<const double> residual, double size);
  void ascend(Unknowns unknowns, double size, std::span<double> correction);
  /// Roughly.
  void fill_diagonal(Unknowns unknowns, std::span<double> diagonal) const;
  /// About the size of the matrix's entries on the starting mesh.
  double scale() const { return scale_; }

 private:
  struct Port {
    Id number;
    Id block;
    /// In the level's list, or no_id.
    Id mixed;
    int place;
  };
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
    std::unique_ptr<Ghosts> ghosts = {};
    std::vector<Port> ports = {};
    /// The ids of the mixed functions and their numbers in the list, sorted, once a port needs them.
    std::vector<std::pair<Id, Id>> mixed_by_id = {};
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
  void add_ports(Level& level);
  static void fetch(Level& level, Buffer<float>& values) {
    if (level.ghosts) level.ghosts->fetch(values.data(), values.data());
  }

  SeparableForm<D> form_;
  std::vector<FixedEnds<D>> held_;
  std::size_t components_;
  double scale_ = 0;
  int steps_;
  InverseRows<D> rows_;
  std::size_t coarser_count_;
  std::deque<Level> levels_;  // from the coarsest on
  Buffer<double> port_values_;
  // Each level has these in turn.
  Buffer<float> residual_;
  Buffer<float> analysed_;
  Buffer<float> direction_;
  Buffer<float> mixed_residual_;
};

}  // namespace weft::detail
