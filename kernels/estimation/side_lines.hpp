// Dirichlet data are studied along lines: a side of a surface is one, and a side of a volume is hatched with them in
// both its directions.
#pragma once

#include <weft/detail/boxes.hpp>
#include <weft/field.hpp>

namespace weft::detail {

/// The Dirichlet data of one component on one patch, on the sides that have some.
template <int D>
struct DirichletData {
  std::array<std::optional<BasicField<D>>, sides<D>.size()> by_side;

  const std::optional<BasicField<D>>& operator[](Side side) const { return by_side[static_cast<std::size_t>(side)]; }
};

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
