#pragma once

#include <string_view>

#include <weft/field.hpp>

namespace weft::detail {

/// Samples a user's field. A value that is not finite throws InputError, with `name` and the point.
void sample(const Field& field, std::string_view name, std::span<const double> x, std::span<const double> y,
            std::span<double> values);

}  // namespace weft::detail
