// A spline at physical points of a mapped domain.
#pragma once

#include <vector>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// The parameters that the map takes to the points. A point outside the domain by more than a millionth of its size
/// throws InputError.
std::vector<Point> parameters_of(const Mapping& mapping, const std::vector<Point>& points);

/// As evaluate(), but the derivatives are with respect to the physical coordinates. They are refused where the map is
/// singular, and above order 8.
std::vector<double> evaluate_physical(const Spline& spline, const Mapping& mapping,
                                      const std::vector<Point>& parameters, int order);

}  // namespace weft::detail
