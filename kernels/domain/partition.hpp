// Deals a domain out to ranks, and tells what each must see of it. Nothing here communicates.
//
// The patches are laid end to end by their work, and each is cut into boxes by recursive bisection. Unlike the
// stretches of a space-filling curve, those leave each rank a window of the starting knots that is no larger than its
// share.
#pragma once

#include "kernels/domain/domain.hpp"

namespace weft::detail {

template <int D>
using Partition = std::vector<std::shared_ptr<const PatchShares<D>>>;

/// A function that stands for `weight` of them.
template <int D>
struct WorkSample {
  std::size_t patch;
  PointIn<D> at;
  double weight;
};

/// `knots` are those of each patch's whole starting mesh.
template <int D>
Partition<D> partition_by(std::span<WorkSample<D>> samples, std::vector<PerAxis<AxisKnots, D>> knots, int ranks);

template <int D>
struct PatchBox {
  std::size_t patch;
  BoxIn<D> box;
};

/// Where a rank needs the true cells of a level: round its own boxes, and beyond the joints that those reach. `shapes`
/// gives the degrees and the order of the directions.
template <int D>
std::vector<PatchBox<D>> needs_of(const Partition<D>& partition, const Topology<D>& topology,
                                  const multipatch::Spaces<D>& shapes, int rank, int level);

/// A rank's parts, before any refinement.
template <int D>
multipatch::Spaces<D> starting_parts(const Partition<D>& partition, const DomainData<D>& domain,
                                     const multipatch::Spaces<D>& shapes, int rank);

/// coarsening_rounds() for each patch and axis, so that directions that face each other agree.
template <int D>
std::vector<PerAxis<std::vector<int>, D>> coarsening_rounds_of(std::span<const PerAxis<const AxisKnots*, D>> knots,
                                                               const Topology<D>& topology);

}  // namespace weft::detail
