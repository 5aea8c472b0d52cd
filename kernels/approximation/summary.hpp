#pragma once

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

struct Summary {
  Interval range;
  double integral;
};

/// Of a scalar spline, over the domain that `mapping` maps to.
template <int D>
Summary summarize(const BasicSpline<D>& spline, const Mapping<D>* mapping);

}  // namespace weft::detail
