#pragma once

#include "kernels/domain/glue.hpp"

namespace weft::detail {

/// An elimination order for the matrix of `functions`, as positions in that list: nested dissection along meshlines.
/// The functions that a line runs through separate those on its two sides, so no graph is needed.
/// `least_fill` is set to the entries that the large separators alone give the factor.
template <int D>
Buffer<Id> nested_dissection(const SpaceData<D>& space, std::span<const Id> functions, double* least_fill = nullptr);

/// The same for any supports. Within each separator and each leaf they keep their order.
template <int D>
Buffer<Id> dissect_supports(std::span<const BoxIn<D>> supports);

/// The same on a domain. Each patch is dissected by itself, and the glued functions, which separate the patches, come
/// last.
template <int D>
Buffer<Id> dissect_patches(const PatchSpaces<D>& spaces, const Glued& glued, std::span<const Id> functions,
                           double* least_fill = nullptr);

}  // namespace weft::detail
