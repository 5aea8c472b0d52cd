#pragma once

#include <optional>

#include <weft/spline.hpp>

namespace weft::detail {

struct Summary {
  Interval range;
  double integral;
};

/// Of a scalar spline, over the domain that `geometry` maps to.
template <int D>
Summary summarize(const BasicSpline<D>& spline, const std::optional<BasicSpline<D>>& geometry);

}  // namespace weft::detail
