#pragma once

#include "kernels/domain/domain.hpp"

namespace weft::detail {

/// Finds the functions or the elements that a region takes on each patch, in increasing order.
template <int D>
using RegionMarker = std::function<multipatch::Marks(const std::vector<BasicSpace<D>>&, Things)>;

/// For a region of the parameters.
template <int D>
RegionMarker<D> parametric_marker(std::vector<BasicRegion<D>> regions, Touch touch);

/// Takes the elements whose images meet a region, or the functions on them.
template <int D, int E>
RegionMarker<D> physical_marker(Mappings<D> mappings, BasicRegion<E> region);

/// What any of them takes, in increasing order.
template <int D>
multipatch::Marks marked_by(const std::vector<RegionMarker<D>>& markers, const std::vector<BasicSpace<D>>& spaces,
                            Things things);

}  // namespace weft::detail
