#include "kernels/independence/nesting.hpp"

#include <atomic>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/independence.hpp>

#include "engine/base/parallel.hpp"

namespace weft {
namespace detail {

template <int D>
bool has_nested_functions(const SpaceData<D>& space) {
  const FunctionTable<D>& functions = space.mesh().functions;
  std::atomic<bool> found = false;
  parallel_ranges(functions.size(), 2 * heavy_grain, [&](std::size_t begin, std::size_t end) {
    Cursor cursor;
    for (auto id = static_cast<Id>(begin); id < end && !found.load(std::memory_order_relaxed); ++id) {
      for_each_outer(functions, id, cursor, [&](Id) { found = true; });
    }
  });
  return found;
}

template <int D>
void require_n2s(const SpaceData<D>& space, std::string_view method) {
  require_open(space, method);
  if (!space.n2s && has_nested_functions(space)) {
    fail<InputError>(method, " needs an N2S mesh to reproduce polynomials, and this one has nested functions; ",
                     "refine it with the N2S2 or graded strategy, or repair it");
  }
}

WEFT_IN_BOTH_DIMENSIONS(has_nested_functions);
WEFT_IN_BOTH_DIMENSIONS(require_n2s);

namespace {

template <int D>
std::vector<NestedPair> find_nested(const BasicSpace<D>& space) {
  const FunctionTable<D>& functions = data_of(space).mesh().functions;
  const auto find = [&](std::size_t begin, std::size_t end, Buffer<NestedPair>& pairs) {
    Cursor cursor;
    for (auto inner = static_cast<Id>(begin); inner < end; ++inner) {
      const std::size_t first = pairs.size();
      for_each_outer(functions, inner, cursor, [&](Id outer) { pairs.push_back({outer, inner}); });
      if (pairs.size() < first + 2) continue;
      std::sort(pairs.begin() + first, pairs.end(), [](NestedPair a, NestedPair b) { return a.outer < b.outer; });
    }
  };
  return to_vector(parallel_collect<NestedPair>(functions.size(), 8 * heavy_grain, find));
}

template <int D>
std::vector<Id> find_overloaded(const BasicSpace<D>& space) {
  const MeshTables<D>& data = data_of(space).tables();
  const auto find = [&](std::size_t begin, std::size_t end, Buffer<Id>& overloaded) {
    Cursor cursor;
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      Id count = 0;
      data.functions.covering(data.elements.box(element), cursor, [&](Id) { ++count; });
      if (count > data.local_dimension()) overloaded.push_back(element);
    }
  };
  return to_vector(parallel_collect<Id>(space.element_count(), 8 * heavy_grain, find));
}

}  // namespace
}  // namespace detail

std::vector<NestedPair> nested_pairs(const Space& space) { return detail::find_nested(space); }
bool is_n2s(const Space& space) { return space.is_open() && !has_nested_functions(detail::data_of(space)); }
std::vector<Id> overloaded_elements(const Space& space) { return detail::find_overloaded(space); }

std::vector<NestedPair> volume::nested_pairs(const Space& space) { return detail::find_nested(space); }
bool volume::is_n2s(const Space& space) { return space.is_open() && !has_nested_functions(detail::data_of(space)); }
std::vector<Id> volume::overloaded_elements(const Space& space) { return detail::find_overloaded(space); }

}  // namespace weft
