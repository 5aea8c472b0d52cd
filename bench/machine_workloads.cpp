#include "bench/workloads.hpp"
#include "engine/base/parallel.hpp"
#include "kernels/evaluation/simd.hpp"

namespace weft::bench {

using namespace detail;

std::vector<Workload> machine_workloads() {
  constexpr std::size_t doubles_per_item = 64;  // well past the caches at a million items
  const auto stream = [](std::size_t size) {
    return [values = filled(doubles_per_item * size, 1.0)]() mutable {
      parallel_each(values.size(), 8 * light_grain, [data = values.data()](std::size_t i) { data[i] += 1; });
      return Work{2.0 * sizeof(double) * static_cast<double>(values.size())};
    };
  };
  const auto first_touch = [](std::size_t size) {
    return [size] { return Work{sizeof(double) * static_cast<double>(filled(doubles_per_item * size, 1.0).size())}; };
  };
  // The kernels' own inner product on data in the first-level cache.
  const auto multiply_add = [](std::size_t size) {
    return [size] {
      constexpr std::size_t terms = 24;
      constexpr std::size_t side = 9;
      parallel_ranges(size, light_grain, [](std::size_t begin, std::size_t end) {
        Packs in;
        Packs out;
        const Factor factor{in.resize(terms * side), side, side};
        for (std::size_t i = begin; i < end; ++i) contract(terms, factor, factor, out.resize(side * side));
      });
      return Work{2.0 * lanes * terms * side * side * static_cast<double>(size)};
    };
  };
  return {{"machine_stream", "bytes", stream},
          {"machine_first_touch", "bytes", first_touch},
          {"machine_multiply_add", "flops", multiply_add}};
}

}  // namespace weft::bench
