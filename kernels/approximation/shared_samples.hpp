// Samples a field on many small grids. Those of neighbouring functions share about half of their points, which are then
// sampled once.
#pragma once

#include <bit>

#include <weft/detail/boxes.hpp>

#include "engine/base/buffer.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

/// Scratch for one task.
template <int D>
class SharedSamples {
 public:
  /// Each grid has these counts.
  explicit SharedSamples(PerAxis<std::size_t, D> counts) : counts_(counts) {}

  void clear() {
    for (const Axis axis : axes<D>) {
      nodes_[axis].clear();
      numbers_[axis].clear();
      slots_[axis].fill(0);
    }
  }

  /// Call it once for each axis of a grid.
  void add_nodes(Axis axis, const double* nodes) {
    Id* const numbers = numbers_[axis].extend(counts_[axis]);
    for (std::size_t k = 0; k < counts_[axis]; ++k) {
      // A collision only makes a second node of the same place.
      const auto bits = std::bit_cast<std::uint64_t>(nodes[k]);
      Id& slot = slots_[axis][(bits ^ bits >> 32U) * axis_hash_factors.x >> (64U - slot_bits)];
      if (slot >= nodes_[axis].size() || nodes_[axis][slot] != nodes[k]) {
        slot = static_cast<Id>(nodes_[axis].size());
        nodes_[axis].push_back(nodes[k]);
      }
      numbers[k] = slot;
    }
  }

  /// The values on each grid in turn, x fastest.
  std::span<const double> sample(const BasicField<D>& field, std::string_view name) {
    const std::size_t grids = numbers_.x.size() / counts_.x;
    const std::size_t total = grids * product_of(counts_);
    const auto sizes = per_axis<D>([&](Axis axis) { return nodes_[axis].size(); });
    const PerAxis<std::size_t, D> strides = strides_of(sizes);
    // Grids that lie far apart share little, and would need a large table.
    const bool shares = product_of(sizes) <= 16 * total;
    known_.assign(shares ? product_of(sizes) : 0, no_id);
    places_.resize(total);
    for (const Axis axis : axes<D>) points_[axis].resize(total + 1);
    Id count = 0;
    for (std::size_t grid = 0, at = 0; grid < grids; ++grid) {
      for_each_place(counts_, [&](PerAxis<std::size_t, D> place) {
        const auto node = per_axis<D>([&](Axis axis) { return numbers_[axis][grid * counts_[axis] + place[axis]]; });
        for (const Axis axis : axes<D>) points_[axis][count] = nodes_[axis][node[axis]];
        Id own = count;
        if (shares) {
          Id& known = known_[sum_over<D>([&](Axis axis) { return node[axis] * strides[axis]; })];
          own = known = std::min(known, count);
        }
        places_[at++] = own;
        count += static_cast<Id>(own == count);
      });
    }
    distinct_.resize(count);
    detail::sample(field, name,
                   per_axis<D>([&](Axis axis) { return std::span<const double>(points_[axis].data(), count); }),
                   distinct_);
    values_.resize(total);
    for (std::size_t i = 0; i < total; ++i) values_[i] = distinct_[places_[i]];
    return values_;
  }

 private:
  static constexpr unsigned slot_bits = 9;

  PerAxis<std::size_t, D> counts_;
  PerAxis<Buffer<double>, D> nodes_;
  PerAxis<Buffer<Id>, D> numbers_;
  PerAxis<std::array<Id, std::size_t{1} << slot_bits>, D> slots_{};
  std::vector<Id> known_;
  Buffer<Id> places_;
  PerAxis<Buffer<double>, D> points_;
  Buffer<double> distinct_;
  Buffer<double> values_;
};

}  // namespace weft::detail
