// A spline at physical points of a mapped domain.
#pragma once

#include <vector>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// The parameters that the map takes to the points. A point outside the domain by more than a millionth of its size
/// throws InputError.
template <int D>
std::vector<PointIn<D>> parameters_of(const Mapping<D>& mapping, const std::vector<PointIn<D>>& points);

/// As evaluate(), but the derivatives are with respect to the physical coordinates. They are refused where the map is
/// singular, and above order 8.
template <int D>
std::vector<double> evaluate_physical(const BasicSpline<D>& spline, const Mapping<D>& mapping,
                                      const std::vector<PointIn<D>>& parameters, int order);

}  // namespace weft::detail
