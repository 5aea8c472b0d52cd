#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

namespace weft::detail {

inline constexpr std::size_t huge_page = std::size_t{2} << 20U;

/// What this process can still get, given the machine, its control groups, its resource limits and the other ranks
/// there.
double available_memory();

/// Throws LimitError if `bytes` more cannot be had. Under overcommit an allocation would succeed, and the process
/// would be killed later. Small requests are not looked into.
void require_memory(double bytes, std::string_view purpose, std::string_view advice = {});

/// Asks for huge pages, which cut the cost of first touching a large array several times over.
void advise_huge_pages(void* data, std::size_t bytes);

/// The same, and has all threads fault the pages in, for an array that one thread is about to fill.
void prepare_pages(void* data, std::size_t bytes);

/// A zeroed vector for a result that can be large.
template <class T>
std::vector<T> large_vector(std::size_t size) {
  require_memory(static_cast<double>(size) * sizeof(T), "the result");
  std::vector<T> items;
  items.reserve(size);
  prepare_pages(items.data(), size * sizeof(T));
  items.resize(size);
  return items;
}

}  // namespace weft::detail
