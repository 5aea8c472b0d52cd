#pragma once

#include <weft/pictures.hpp>

#include "kernels/equations/posed.hpp"

namespace weft::detail {

/// As elasticity::write_vtu(). The views have the displacement as their field.
template <int D>
void write_solid(const std::filesystem::path& path, const Material& material, const Mappings<D>& mappings,
                 const std::vector<BasicView<D>>& views);

/// The von Mises stress, projected in L2 onto the displacement's spaces.
template <int D>
multipatch::Splines<D> projected_von_mises(const Material& material, const Mappings<D>& mappings,
                                           const multipatch::Splines<D>& displacement);

}  // namespace weft::detail
