#pragma once

#include <weft/forms.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// As forms::integrate_elements().
template <int D>
forms::ByElement integrate_on(const Mappings<D>& mappings, const multipatch::Spaces<D>& spaces,
                              const forms::Density& density,
                              const std::optional<std::vector<multipatch::PatchSide>>& sides = {});

double total_of(const forms::ByElement& parts);

}  // namespace weft::detail
