#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace weft::cli {

/// "; did you mean NAME?" for the name that is a slip of the hand away from `word`, or nothing.
std::string suggestion(std::string_view word, const std::vector<std::string>& names);

}  // namespace weft::cli
