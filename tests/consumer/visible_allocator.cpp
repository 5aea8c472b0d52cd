// In place of oneTBB's allocator, which passes blocks between threads where ThreadSanitizer cannot see it.
#include <cstdlib>

namespace tbb::detail::r1 {
void* cache_aligned_allocate(std::size_t size) { return std::aligned_alloc(128, (size + 127) / 128 * 128); }
void cache_aligned_deallocate(void* block) { std::free(block); }
}  // namespace tbb::detail::r1
