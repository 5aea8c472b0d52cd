#include "kernels/estimation/sharing.hpp"

#include "engine/base/id_map.hpp"
#include "engine/base/memory.hpp"
#include "kernels/evaluation/element_blocks.hpp"
#include "kernels/evaluation/point_simd.hpp"

namespace weft::detail {

namespace {

template <int D>
std::vector<double> share_on_blocks(const SpaceData<D>& space, std::span<const double> amounts) {
  std::vector<double> totals = large_vector<double>(space.function_count());
  const auto make_kernel = [&]() -> MomentKernel<D> {
    return [&, moments = Packs()](std::span<const Cell<D>> cells, PerAxis<int, D>, MomentSink<D>& sink) mutable {
      moments.resize(space.local_dimension());
      for (std::size_t lane = 0; lane < lanes; ++lane)
        moments[lane] = lane < cells.size() ? amounts[cells[lane].element] / space.local_dimension() : 0;
      spread_packs({1, 1, moments.size() / lanes}, moments.data(), moments.data());
      sink.blocks.place(cells);
      sink.add({&moments, 1});
    };
  };
  integrate_on_blocks<D>(space, 1, Quadrature<D>(space, 1, 0), make_kernel, totals);
  // Rounding must not change a sign.
  if (std::ranges::none_of(amounts, [](double amount) { return amount < 0; }))
    parallel_each(totals.size(), light_grain, [&](std::size_t id) { totals[id] = std::max(totals[id], 0.0); });
  return totals;
}

}  // namespace

template <int D>
std::vector<double> share_among_functions(const SpaceData<D>& space, std::span<const double> amounts,
                                          const Adjacency& table) {
  if (space.has_blocks()) return share_on_blocks(space, amounts);
  if (table.offsets.empty()) return share_among_functions(space, amounts, element_table(space, Order::any));
  // One share for each entry of the table, which the functions then add up in element order.
  Buffer<double> shares(table.ids.size());
  for_all_batches(space, table, Quadrature<D>(space, 1, 0), [&] {
    return [&, basis = BasisBatch<D>(space)](std::span<const Cell<D>> cells, PerAxis<int, D>) mutable {
      basis.load(cells);
      // The mean of a polynomial is that of its Bernstein coefficients.
      for (std::size_t f = 0; f < basis.width(); ++f) {
        PerAxis<std::array<double, lanes>, D> sums{};
        for (const Axis axis : axes<D>) {
          const std::size_t order = space.degree[axis] + 1;
          for (std::size_t k = f * order; k < (f + 1) * order; ++k) {
            for (std::size_t lane = 0; lane < lanes; ++lane) sums[axis][lane] += basis.pieces(axis).at(k, lane);
          }
        }
        for (std::size_t lane = 0; lane < cells.size(); ++lane) {
          if (f >= cells[lane].functions.size()) continue;
          const Id element = cells[lane].element;
          shares[table.offsets[element] + f] =
              amounts[element] * product_over<D>([&](Axis axis) { return sums[axis][lane]; }) / space.local_dimension();
        }
      }
    };
  });
  // Runs of elements sum their own shares first. A function lies in a few runs, which it then adds up in order.
  struct Part {
    Id function;
    double sum;
  };
  const auto sum_run = [&](std::size_t begin, std::size_t end, Buffer<Part>& out) {
    IdMap seen;
    for (std::size_t k = table.offsets[begin]; k < table.offsets[end]; ++k) {
      const Id number = seen.number(table.ids[k]);
      if (number == out.size()) out.push_back({table.ids[k], 0});
      out[number].sum += shares[k];
    }
  };
  const Buffer<Part> parts = parallel_collect<Part>(table.size(), light_grain / 4, sum_run);
  const Adjacency parts_of =
      invert(parts.size(), space.function_count(), [&](std::size_t i, const auto& emit) { emit(parts[i].function); });
  std::vector<double> totals = large_vector<double>(space.function_count());
  parallel_each(totals.size(), light_grain, [&](std::size_t function) {
    for (const Id i : parts_of[function]) totals[function] += parts[i].sum;
  });
  return totals;
}

WEFT_IN_BOTH_DIMENSIONS(share_among_functions);

}  // namespace weft::detail
