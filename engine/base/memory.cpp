#include "engine/base/memory.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <limits>
#include <locale>
#include <optional>
#include <string>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr double kibibyte = 1024;
constexpr double gigabyte = 1e9;
constexpr double small_request = 32e6;
constexpr double reserve = 128e6;

/// The number after the word `key`, or the first one if there is no key.
std::optional<double> read_number(const char* path, std::string_view key = {}) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  std::string word;
  while (!key.empty() && word != key && file >> word) {
  }
  double value = 0;
  return file >> value ? std::optional(value) : std::nullopt;
}

}  // namespace

double available_memory() {
  double bytes = std::numeric_limits<double>::infinity();
  if (const auto free = read_number("/proc/meminfo", "MemAvailable:")) bytes = *free * kibibyte;
  if (const auto cap = read_number("/sys/fs/cgroup/memory.max")) {
    bytes = std::min(bytes, *cap - read_number("/sys/fs/cgroup/memory.stat", "anon").value_or(0));
  }
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    const double mapped = read_number("/proc/self/status", "VmSize:").value_or(0) * kibibyte;
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - mapped);
  }
  return std::max(0.0, bytes - reserve);
}

void require_memory(double bytes, std::string_view purpose, std::string_view advice) {
  if (bytes < small_request) return;
  const double available = available_memory();
  if (bytes <= available) return;
  fail<LimitError>("not enough memory: ", purpose, " needs about ", Rounded{bytes / gigabyte}, " GB more, and ",
                   Rounded{available / gigabyte}, " GB is available", advice.empty() ? "" : "; ", advice);
}

void release_free_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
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
