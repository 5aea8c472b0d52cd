#pragma once

#include <weft/results.hpp>

#include "kernels/unknowns/fields.hpp"

namespace weft::detail {

/// How many numbers it gives at each point of a solution with that many components.
std::size_t row_width(const forms::Derived& derived, int components);
/// Calls it, and checks the size of its result.
std::vector<double> rows_from(const forms::Derived& derived, std::size_t patch,
                              const std::vector<volume::Point>& points, std::vector<double> values);

}  // namespace weft::detail
