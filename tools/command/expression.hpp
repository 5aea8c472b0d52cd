#pragma once

#include <string>

#include <weft/field.hpp>

namespace weft::cli {

/// A formula in x and y. Throws InputError if it does not parse.
Field to_field(const std::string& expression);

}  // namespace weft::cli
