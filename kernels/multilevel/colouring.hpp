#pragma once

#include <vector>

#include <weft/types.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {

/// Blocks of successive items, coloured so that those of one colour have no conflict. They run in parallel, and the
/// result is that of one fixed serial order.
class Colouring {
 public:
  Colouring() = default;
  /// `conflicts(begin, end, out)` appends the items before `begin` that conflict with one of that block.
  Colouring(std::size_t size, FunctionRef<void(std::size_t, std::size_t, Buffer<Id>&)> conflicts);

  /// Calls body(i) for every item. Backward is the exact reverse of forward.
  template <class Body>
  void each(bool forward, const Body& body) const {
    for (std::size_t c = 0; c < colours_.size(); ++c) {
      const std::vector<Id>& blocks = colours_[forward ? c : colours_.size() - 1 - c];
      parallel_chunks(blocks.size(), [&](std::size_t b) {
        const std::size_t begin = blocks[b] * block_size;
        const std::size_t count = std::min(block_size, size_ - begin);
        for (std::size_t k = 0; k < count; ++k) body(begin + (forward ? k : count - 1 - k));
      });
    }
  }

 private:
  static constexpr std::size_t block_size = 1024;

  std::size_t size_ = 0;
  std::vector<std::vector<Id>> colours_;
};

}  // namespace weft::detail
