#include "engine/base/buffer.hpp"

#include <doctest/doctest.h>

#include "engine/base/parallel.hpp"

using namespace weft::detail;

TEST_CASE("buffers keep their contents as they grow from the heap through the pool to mappings") {
  // Together several times the pool, so that it runs out; the second round gets its freed blocks.
  constexpr std::size_t count = 120;
  const auto size_of = [](std::size_t b) { return 1 + b * b * b / 8; };
  for (int round = 0; round < 2; ++round) {
    std::vector<Buffer<std::size_t>> buffers(count);
    parallel_chunks(count, [&](std::size_t b) {
      for (std::size_t i = 0; i < size_of(b); ++i) buffers[b].push_back(i * count + b);
    });
    std::size_t wrong = 0;
    for (std::size_t b = 0; b < count; ++b) {
      for (std::size_t i = 0; i < size_of(b); ++i) wrong += static_cast<std::size_t>(buffers[b][i] != i * count + b);
    }
    CHECK(wrong == 0);
  }
}
