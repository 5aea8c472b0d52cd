#include "kernels/solvers/dissection.hpp"

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t leaf_size = 12;
constexpr std::size_t candidate_count = 15;
using Candidates = std::array<double, candidate_count + 1>;

struct Item {
  Box support;
  Id position;
};

struct Cut {
  Axis axis = Axis::x;
  double at = 0;
  double cost = std::numeric_limits<double>::infinity();
};

/// Distinct support ends from the middle of a sample, padded with infinity.
Candidates candidates_of(std::span<const Item> items, Axis axis) {
  std::array<double, 128> sample;
  const std::size_t size = std::min(sample.size(), items.size());
  for (std::size_t i = 0; i < size; ++i) {
    const Interval range = items[i * items.size() / size].support[axis];
    sample[i] = i % 2 == 0 ? range.lo : range.hi;
  }
  std::sort(sample.begin(), sample.begin() + size);
  Candidates cuts;
  for (std::size_t k = 0; k < candidate_count; ++k) cuts[k] = sample[size * (k + 11) / (candidate_count + 21)];
  std::fill(std::unique(cuts.begin(), cuts.end() - 1), cuts.end(), std::numeric_limits<double>::infinity());
  return cuts;
}

Cut best_cut(std::span<const Item> items, Axis axis) {
  const Candidates cuts = candidates_of(items, axis);
  struct Counts {
    std::array<Id, candidate_count + 1> ending{};    // by the first cut at or after the end
    std::array<Id, candidate_count + 1> starting{};  // by the first cut after the start
  };
  const auto count = [&](std::size_t begin, std::size_t end) {
    Counts counts;
    for (const Item& item : items.subspan(begin, end - begin)) {
      const Interval range = item.support[axis];
      std::size_t before_end = 0;
      std::size_t up_to_start = 0;
      for (std::size_t step = cuts.size() / 2; step > 0; step /= 2) {
        before_end += step * static_cast<std::size_t>(cuts[before_end + step - 1] < range.hi);
        up_to_start += step * static_cast<std::size_t>(cuts[up_to_start + step - 1] <= range.lo);
      }
      ++counts.ending[before_end];
      ++counts.starting[up_to_start];
    }
    return counts;
  };
  const auto add = [](Counts sum, const Counts& part) {
    for (std::size_t k = 0; k <= candidate_count; ++k) {
      sum.ending[k] += part.ending[k];
      sum.starting[k] += part.starting[k];
    }
    return sum;
  };
  const Counts counts = items.size() > light_grain ? parallel_reduce(items.size(), light_grain, Counts{}, count, add)
                                                   : count(0, items.size());

  Cut best;
  const auto total = static_cast<double>(items.size());
  double below = 0;
  double above = total;
  for (std::size_t k = 0; k < candidate_count; ++k) {
    below += counts.ending[k];
    above -= counts.starting[k];
    if (below == 0 || above == 0) continue;
    const double cost = (total - below - above + 0.5) / (below * above);
    if (cost < best.cost) best = {axis, cuts[k], cost};
  }
  return best;
}

void dissect(std::span<Item> items) {
  if (items.size() <= leaf_size) return;
  const Cut vertical = best_cut(items, Axis::x);
  const Cut horizontal = best_cut(items, Axis::y);
  const Cut cut = vertical.cost <= horizontal.cost ? vertical : horizontal;
  if (std::isinf(cut.cost)) return;
  const auto middle =
      std::partition(items.begin(), items.end(), [&](const Item& item) { return item.support[cut.axis].hi <= cut.at; });
  const auto separator =
      std::partition(middle, items.end(), [&](const Item& item) { return item.support[cut.axis].lo >= cut.at; });
  const std::array<std::span<Item>, 2> halves{{{items.begin(), middle}, {middle, separator}}};
  if (items.size() > light_grain / 4) return parallel_chunks(2, [&](std::size_t half) { dissect(halves[half]); });
  for (const std::span<Item> half : halves) dissect(half);
}

}  // namespace

Buffer<Id> nested_dissection(const SpaceData& space, std::span<const Id> functions) {
  Buffer<Item> items(functions.size());
  parallel_each(items.size(), light_grain, [&](std::size_t i) {
    items[i] = {space.functions.box(functions[i]), static_cast<Id>(i)};
  });
  dissect(items);
  Buffer<Id> order(items.size());
  parallel_each(items.size(), light_grain, [&](std::size_t i) { order[i] = items[i].position; });
  return order;
}

}  // namespace weft::detail
