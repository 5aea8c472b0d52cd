#pragma once

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// An elimination order for the matrix of `functions`, as positions in that list: nested dissection along meshlines.
/// The functions that a line runs through separate those on its two sides, so no graph is needed.
Buffer<Id> nested_dissection(const SpaceData& space, std::span<const Id> functions);

}  // namespace weft::detail
