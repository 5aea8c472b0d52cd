#include "engine/base/buffer.hpp"

#include <sys/mman.h>

#include <array>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <new>

#include "engine/base/memory.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t smallest = 256;

bool is_mapped(std::size_t bytes) { return bytes >= huge_page; }

/// A few small mappings that were freed last. Temporaries come and go by the dozen in every step, and the kernel would
/// clear their pages each time.
class SpareMappings {
 public:
  struct Mapping {
    void* data = nullptr;
    std::size_t bytes = 0;
  };

  /// The one nearest in size, or none.
  Mapping take(std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    const auto misfit = [bytes](const Mapping& spare) {
      return spare.bytes == 0 ? ~std::size_t{0} : std::max(bytes, spare.bytes) - std::min(bytes, spare.bytes);
    };
    Mapping& best = *std::min_element(spares_.begin(), spares_.end(),
                                      [&](const Mapping& a, const Mapping& b) { return misfit(a) < misfit(b); });
    total_ -= best.bytes;
    return std::exchange(best, {});
  }

  bool keep(Mapping mapping) {
    const std::lock_guard lock(mutex_);
    if (total_ + mapping.bytes > spares_.size() * huge_page) return false;
    *std::find_if(spares_.begin(), spares_.end(), [](const Mapping& spare) { return spare.bytes == 0; }) = mapping;
    total_ += mapping.bytes;
    return true;
  }

 private:
  std::mutex mutex_;
  std::array<Mapping, 2> spares_{};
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
    std::free(data_);
  } else if (!spare_mappings.keep({data_, bytes_})) {
    munmap(data_, bytes_);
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
  Allocation mapped;
  if (!is_mapped(bytes_)) {
    const SpareMappings::Mapping spare = spare_mappings.take(bytes);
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
