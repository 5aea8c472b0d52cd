#include "engine/base/buffer.hpp"

#include <sys/mman.h>

#include <array>
#include <cstring>
#include <mutex>
#include <new>

#include "engine/base/block_pool.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t smallest = 256;

bool is_mapped(std::size_t bytes) { return bytes >= huge_page; }

/// A few small mappings that were freed last. Temporaries come and go by the dozen in every step, and the kernel would
/// clear their pages each time.
class SpareMappings {
 public:
  /// The one nearest in size, or none.
  Block take(std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    const auto misfit = [bytes](const Block& spare) {
      return spare.bytes == 0 ? ~std::size_t{0} : std::max(bytes, spare.bytes) - std::min(bytes, spare.bytes);
    };
    Block& best = *std::min_element(spares_.begin(), spares_.end(),
                                    [&](const Block& a, const Block& b) { return misfit(a) < misfit(b); });
    total_ -= best.bytes;
    return std::exchange(best, {});
  }

  bool keep(Block mapping) {
    const std::lock_guard lock(mutex_);
    if (total_ + mapping.bytes > spares_.size() * huge_page) return false;
    *std::find_if(spares_.begin(), spares_.end(), [](const Block& spare) { return spare.bytes == 0; }) = mapping;
    total_ += mapping.bytes;
    return true;
  }

 private:
  std::mutex mutex_;
  std::array<Block, 2> spares_{};
  std::size_t total_ = 0;
};

constinit SpareMappings spare_mappings;

/// Grows a mapping, or makes one if there is none. Returns null if that fails.
void* map_pages(void* data, std::size_t old_bytes, std::size_t bytes) {
  void* const grown = data != nullptr
                          ? mremap(data, old_bytes, bytes, MREMAP_MAYMOVE)
                          : mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (grown == MAP_FAILED) return nullptr;
  madvise(grown, bytes, MADV_HUGEPAGE);
  return grown;
}

}  // namespace

Allocation::~Allocation() {
  if (!is_mapped(bytes_)) {
    free_block({data_, bytes_});
  } else if (!spare_mappings.keep({data_, bytes_})) {
    munmap(data_, bytes_);
  }
}

void Allocation::grow(std::size_t needed) {
  std::size_t bytes = std::max({needed, smallest, bytes_ + (is_mapped(bytes_) ? bytes_ / 4 : bytes_)});
  if (bytes < largest_block) {
    const Block grown = grow_block({data_, bytes_}, bytes);
    data_ = grown.data;
    bytes_ = grown.bytes;
    return;
  }
  require_memory(static_cast<double>(bytes - bytes_), "the next array");
  bytes = (bytes + huge_page - 1) / huge_page * huge_page;
  Allocation mapped;
  if (!is_mapped(bytes_)) {
    const Block spare = spare_mappings.take(bytes);
    mapped.data_ = spare.data;
    mapped.bytes_ = spare.bytes;
  }
  Allocation& target = is_mapped(bytes_) ? *this : mapped;
  if (target.bytes_ < bytes) {
    void* const grown = map_pages(target.data_, target.bytes_, bytes);
    if (grown == nullptr) throw std::bad_alloc();
    target.data_ = grown;
    target.bytes_ = bytes;
  }
  if (&target == this) return;
  if (data_ != nullptr) std::memcpy(mapped.data_, data_, bytes_);
  *this = std::move(mapped);
}

}  // namespace weft::detail
