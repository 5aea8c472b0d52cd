// Dirichlet data are studied along lines: a side of a surface is one, and a side of a volume is hatched with them in
// both its directions.
#pragma once

#include "engine/base/boxes.hpp"

namespace weft::detail {

template <int D>
struct SideLine {
  PointIn<D> through;
  Axis along;

  PointIn<D> operator()(double at) const {
    PointIn<D> point = through;
    point[along] = at;
    return point;
  }
};

/// The direction in a side of a volume that is not `along`.
constexpr Axis sideways(Side side, Axis along) {
  return static_cast<Axis>(3 - static_cast<int>(axis_of(side)) - static_cast<int>(along));
}

/// A distance that rounding cannot hide there.
constexpr double clear_of(double at) { return 0x1p-48 * (at < 0 ? -at : at); }

}  // namespace weft::detail
