#pragma once

#include <vector>

#include "engine/base/adjacency.hpp"
#include "engine/space_data.hpp"

namespace weft::detail {

/// Shares each element's amount among its functions, by their mean values on it. `table` may have the element table.
template <int D>
std::vector<double> share_among_functions(const SpaceData<D>& space, std::span<const double> amounts,
                                          const Adjacency& table = {});

}  // namespace weft::detail
