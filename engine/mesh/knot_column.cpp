#include "engine/mesh/knot_column.hpp"

#include <atomic>

#include "engine/base/parallel.hpp"

namespace weft::detail {

void KnotColumn::add_values(std::span<const double> values) {
  if (values.empty()) return;
  const Buffer<Id> fresh = parallel_select<Id>(
      values.size(), light_grain, [&](Id i) { return slots_.empty() || slots_[slot_of(values[i])] == no_id; });
  const std::size_t size = values_.size() + fresh.size();
  values_.reserve(size);
  std::size_t first = values_.size();
  if (2 * size > slots_.size()) {
    slots_ = filled(std::bit_ceil(3 * size), no_id);
    shift_ = 64 - std::countr_zero(slots_.size());
    first = 0;
  }
  for (const Id i : fresh) values_.push_back(values[i]);
  // Threads may leave the table in another order, and the numbers are the same.
  parallel_each_nofail(size - first, light_grain / 2, [&](std::size_t i) {
    for (std::size_t slot = home_of(values_[first + i]);; slot = (slot + 1) & (slots_.size() - 1)) {
      Id vacant = no_id;
      if (std::atomic_ref(slots_[slot])
              .compare_exchange_strong(vacant, static_cast<Id>(first + i), std::memory_order_relaxed))
        return;
    }
  });
}

}  // namespace weft::detail
