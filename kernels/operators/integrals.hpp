#pragma once

#include <weft/forms.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {

inline double total_of(const forms::ByElement& parts) {
  return parallel_sum<double>(parts.size(), 1, [&](std::size_t i) { return total_of(parts[i]); });
}

}  // namespace weft::detail
