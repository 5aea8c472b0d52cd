// Storage that is too small for a huge page of its own. Medium blocks share a few huge pages while those last: on the
// heap they would be faulted in again at every step, which takes a quarter of a small refinement in a virtual machine.
#pragma once

#include <cstddef>

#include "engine/base/memory.hpp"

namespace weft::detail {

/// Past this, one huge fault is cheaper than the small ones.
inline constexpr std::size_t largest_block = huge_page / 4;

struct Block {
  void* data = nullptr;
  std::size_t bytes = 0;
};

/// As realloc, for at most largest_block bytes, but it may give more. `old` is whole after an exception.
Block grow_block(Block old, std::size_t bytes);

void free_block(Block block) noexcept;

}  // namespace weft::detail
