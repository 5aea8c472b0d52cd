#include "engine/base/block_pool.hpp"

#include <dlfcn.h>
#include <tbb/spin_mutex.h>

#include <array>
#include <bit>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

namespace weft::detail {
namespace {

constexpr std::size_t pool_bytes = 7 * huge_page;
constexpr std::size_t smallest_pooled = 16384;

/// AddressSanitizer could not check blocks of the pool.
bool is_sanitized() { return dlsym(RTLD_DEFAULT, "__asan_init") != nullptr; }

struct FreeBlock {
  FreeBlock* next;
};

struct BlockPool {
  BlockPool() {
    if (start != nullptr) advise_huge_pages(start, pool_bytes);
  }

  // Never freed, since static objects may hold blocks until the very end.
  char* const start = is_sanitized() ? nullptr : static_cast<char*>(std::aligned_alloc(huge_page, pool_bytes));
  std::size_t used = 0;
  std::array<FreeBlock*, std::bit_width(largest_block)> free{};  // by log2 of the size
  tbb::spin_mutex mutex;
};

BlockPool& block_pool() {
  static BlockPool pool;
  return pool;
}

bool is_poolable(std::size_t bytes) { return bytes >= smallest_pooled && bytes <= largest_block; }

bool is_pooled(const void* data, std::size_t bytes) {
  if (!is_poolable(bytes) || block_pool().start == nullptr) return false;
  return reinterpret_cast<std::uintptr_t>(data) - reinterpret_cast<std::uintptr_t>(block_pool().start) < pool_bytes;
}

/// `bytes` is a power of two. Returns null when the pool is used up.
void* take_pooled(std::size_t bytes) {
  BlockPool& pool = block_pool();
  const tbb::spin_mutex::scoped_lock lock(pool.mutex);
  FreeBlock*& first = pool.free[std::countr_zero(bytes)];
  if (first != nullptr) return std::exchange(first, first->next);
  if (pool.start == nullptr || pool.used + bytes > pool_bytes) return nullptr;
  return pool.start + std::exchange(pool.used, pool.used + bytes);
}

}  // namespace

Block grow_block(Block old, std::size_t bytes) {
  Block grown{is_poolable(bytes) ? take_pooled(std::bit_ceil(bytes)) : nullptr, std::bit_ceil(bytes)};
  const bool stays_on_heap = grown.data == nullptr && !is_pooled(old.data, old.bytes);
  if (grown.data == nullptr) grown = {std::realloc(stays_on_heap ? old.data : nullptr, bytes), bytes};
  if (grown.data == nullptr) throw std::bad_alloc();
  if (stays_on_heap || old.data == nullptr) return grown;
  std::memcpy(grown.data, old.data, old.bytes);
  free_block(old);
  return grown;
}

void free_block(Block block) noexcept {
  if (!is_pooled(block.data, block.bytes)) return std::free(block.data);
  BlockPool& pool = block_pool();
  auto* const freed = new (block.data) FreeBlock{};
  const tbb::spin_mutex::scoped_lock lock(pool.mutex);
  freed->next = std::exchange(pool.free[std::countr_zero(block.bytes)], freed);
}

}  // namespace weft::detail
