#pragma once

#include <optional>

#include <weft/spline.hpp>

namespace weft::detail {

struct Summary {
  Interval range;
  double integral;
};

/// Of a scalar spline, over the domain that `geometry` maps to.
Summary summarize(const Spline& spline, const std::optional<Spline>& geometry);

}  // namespace weft::detail
