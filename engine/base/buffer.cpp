#include "engine/base/buffer.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <new>

#include "engine/base/memory.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::size_t smallest = 256;

bool is_mapped(std::size_t bytes) { return bytes >= huge_page; }

}  // namespace

Allocation::~Allocation() {
  if (is_mapped(bytes_)) {
    munmap(data_, bytes_);
  } else {
    std::free(data_);
  }
}

void Allocation::grow(std::size_t needed) {
  std::size_t bytes = std::max({needed, smallest, bytes_ + (is_mapped(bytes_) ? bytes_ / 4 : bytes_)});
  // From a quarter of a huge page on, one huge fault is cheaper than the small ones.
  if (bytes < huge_page / 4) {
    void* const grown = std::realloc(data_, bytes);
    if (grown == nullptr) throw std::bad_alloc();
    data_ = grown;
    bytes_ = bytes;
    return;
  }
  require_memory(static_cast<double>(bytes - bytes_), "the next array");
  bytes = (bytes + huge_page - 1) / huge_page * huge_page;
  void* const grown = is_mapped(bytes_)
                          ? mremap(data_, bytes_, bytes, MREMAP_MAYMOVE)
                          : mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (grown == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr): inside the macro
  madvise(grown, bytes, MADV_HUGEPAGE);
  if (!is_mapped(bytes_) && data_ != nullptr) {
    std::memcpy(grown, data_, bytes_);
    std::free(data_);
  }
  data_ = grown;
  bytes_ = bytes;
}

}  // namespace weft::detail
