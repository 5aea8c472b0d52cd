#pragma once

#include <weft/multipatch.hpp>

namespace weft::detail {

/// As mark_bulk() or mark_threshold(), with all patches and ranks competing for the marks. On parts, the functions of
/// other ranks have no indicators, and the marks are those that the whole spaces would get.
template <int D>
multipatch::Marks mark_by(const multipatch::Spaces<D>& spaces, const std::vector<std::vector<double>>& indicators,
                          Marking marking, double fraction);

}  // namespace weft::detail
