#pragma once

#include <vector>

#include "engine/base/adjacency.hpp"
#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// Shares each element's amount among its functions, by their mean values on it. `table` is the element table.
std::vector<double> share_among_functions(const SpaceData& space, const Adjacency& table,
                                          std::span<const double> amounts);

}  // namespace weft::detail
