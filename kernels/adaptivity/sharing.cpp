#include "kernels/adaptivity/sharing.hpp"

#include <weft/threads.hpp>

#include "engine/base/memory.hpp"
#include "kernels/evaluation/basis_batch.hpp"

namespace weft::detail {

std::vector<double> share_among_functions(const SpaceData& space, const Adjacency& table,
                                          std::span<const double> amounts) {
  // One share for each entry of the table, which the functions then add up in element order.
  Buffer<double> shares(table.ids.size());
  for_all_batches(space, table, Quadrature(space, 1, 0), [&] {
    return [&, basis = BasisBatch(space)](std::span<const Cell> cells, PerAxis<int>) mutable {
      basis.load(cells);
      // The mean of a polynomial is that of its Bernstein coefficients.
      for (std::size_t f = 0; f < basis.width(); ++f) {
        PerAxis<std::array<double, lanes>> sums{};
        for (const Axis axis : axes) {
          const std::size_t order = space.degree[axis] + 1;
          for (std::size_t k = f * order; k < (f + 1) * order; ++k) {
            for (std::size_t lane = 0; lane < lanes; ++lane) sums[axis][lane] += basis.pieces(axis).at(k, lane);
          }
        }
        for (std::size_t lane = 0; lane < cells.size(); ++lane) {
          if (f >= cells[lane].functions.size()) continue;
          const Id element = cells[lane].element;
          shares[table.offsets[element] + f] = amounts[element] * sums.x[lane] * sums.y[lane] / space.local_dimension();
        }
      }
    };
  });
  std::vector<double> totals = large_vector<double>(space.functions.size());
  // Each shard reads all the shares and keeps its own, so the sums do not depend on the number of shards.
  const std::size_t shards = std::min<std::size_t>(thread_count(), chunk_count(totals.size(), light_grain));
  parallel_ranges(totals.size(), chunk_count(totals.size(), shards), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = 0; k < shares.size(); ++k) {
      if (table.ids[k] - begin < end - begin) totals[table.ids[k]] += shares[k];
    }
  });
  return totals;
}

}  // namespace weft::detail
