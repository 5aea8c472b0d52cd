#include "engine/base/memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/cores.hpp"
#include "engine/base/memory_limits.hpp"
#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr double gigabyte = 1e9;
constexpr double small_request = 32e6;

}  // namespace

double available_memory() {
  // Some is kept back for the small requests that are not looked into.
  const double bytes = std::min(free_real_memory() / ranks_on_machine(), free_address_space());
  return bytes - std::min(4 * small_request, bytes / 8);
}

void require_memory(double bytes, std::string_view purpose, std::string_view advice) {
  if (bytes < small_request) return;
  const double available = available_memory();
  if (bytes <= available) return;
  fail<LimitError>("not enough memory: ", purpose, " needs about ", Rounded{bytes / gigabyte}, " GB more, and ",
                   Rounded{available / gigabyte}, " GB is available", advice.empty() ? "" : "; ", advice);
}

void advise_huge_pages(void* data, std::size_t bytes) {
  const std::size_t skip = -reinterpret_cast<std::uintptr_t>(data) % huge_page;
  if (bytes < skip + huge_page) return;
  madvise(static_cast<char*>(data) + skip, (bytes - skip) / huge_page * huge_page, MADV_HUGEPAGE);
}

void prepare_pages(void* data, std::size_t bytes) {
  advise_huge_pages(data, bytes);
#ifdef MADV_POPULATE_WRITE
  if (bytes < 2 * huge_page) return;
  // Chunks end on the boundaries of huge pages, and the first and last are cut back to whole small ones.
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t lead = reinterpret_cast<std::uintptr_t>(data) % huge_page;
  parallel_ranges((lead + bytes) / page * page, huge_page, [&](std::size_t begin, std::size_t end) {
    begin = std::max(begin, (lead + page - 1) / page * page);
    madvise(static_cast<char*>(data) + (begin - lead), end - begin, MADV_POPULATE_WRITE);
  });
#endif
}

}  // namespace weft::detail
