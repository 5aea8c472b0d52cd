#include "kernels/multilevel/dissection.hpp"

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t leaf_size = 12;
constexpr std::size_t smallest_counted = 1000;
constexpr std::size_t candidate_count = 15;
using Candidates = std::array<double, candidate_count + 1>;

template <int D>
struct Item {
  BoxIn<D> support;
  Id position;
};

struct Cut {
  Axis axis = Axis::x;
  double at = 0;
  double cost = std::numeric_limits<double>::infinity();
};

/// Distinct support ends from the middle of a sample, padded with infinity.
template <int D>
Candidates candidates_of(std::span<const Item<D>> items, Axis axis) {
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

template <int D>
Cut best_cut(std::span<const Item<D>> items, Axis axis) {
  const Candidates cuts = candidates_of(items, axis);
  struct Counts {
    std::array<Id, candidate_count + 1> ending{};    // by the first cut at or after the end
    std::array<Id, candidate_count + 1> starting{};  // by the first cut after the start
  };
  const auto count = [&](std::size_t begin, std::size_t end) {
    Counts counts;
    for (const Item<D>& item : items.subspan(begin, end - begin)) {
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

/// The functions of earlier separators that reach in among the items.
template <int D>
std::vector<BoxIn<D>> border_of(std::span<const Item<D>> items, const std::vector<BoxIn<D>>& outer) {
  BoxIn<D> region = on_each_axis<D>(empty_interval);
  for (const Item<D>& item : items) region = hull(region, item.support);
  std::vector<BoxIn<D>> border;
  std::copy_if(outer.begin(), outer.end(), std::back_inserter(border),
               [&](const BoxIn<D>& box) { return overlap(box, region); });
  return border;
}

/// With a border it returns the fill: a separator's columns are dense in itself and in the border of its region.
template <int D>
double dissect(std::span<Item<D>> items, const std::vector<BoxIn<D>>* outer, bool keeps_order = false) {
  const auto settle = [&](std::span<Item<D>> group) {
    if (keeps_order) std::ranges::sort(group, {}, &Item<D>::position);
    return 0.0;
  };
  if (items.size() <= leaf_size) return settle(items);
  Cut cut;
  for (const Axis axis : axes<D>) {
    if (const Cut own = best_cut<D>(items, axis); own.cost < cut.cost) cut = own;
  }
  if (std::isinf(cut.cost)) return settle(items);
  const auto middle = std::partition(items.begin(), items.end(),
                                     [&](const Item<D>& item) { return item.support[cut.axis].hi <= cut.at; });
  const auto separator =
      std::partition(middle, items.end(), [&](const Item<D>& item) { return item.support[cut.axis].lo >= cut.at; });
  const std::array<std::span<Item<D>>, 2> halves{{{items.begin(), middle}, {middle, separator}}};
  settle({separator, items.end()});
  const bool counts = outer != nullptr && items.size() > smallest_counted;
  std::vector<BoxIn<D>> border = counts ? border_of<D>(items, *outer) : std::vector<BoxIn<D>>();
  const auto size = static_cast<double>(items.end() - separator);
  const double own = counts ? size * (size / 2 + static_cast<double>(border.size())) : 0;
  for (auto item = separator; counts && item != items.end(); ++item) border.push_back(item->support);
  std::array<double, 2> below{};
  const auto descend = [&](std::size_t half) {
    below[half] = dissect<D>(halves[half], counts ? &border : nullptr, keeps_order);
  };
  if (items.size() > light_grain / 4) {
    parallel_chunks(2, descend);
  } else {
    descend(0);
    descend(1);
  }
  return own + below[0] + below[1];
}

}  // namespace

template <int D>
Buffer<Id> nested_dissection(const SpaceData<D>& space, std::span<const Id> functions, double* least_fill) {
  if (16 * functions.size() > space.function_count()) space.make_rows();
  Buffer<Item<D>> items(functions.size());
  parallel_each(items.size(), light_grain, [&](std::size_t i) {
    items[i] = {space.support(functions[i]), static_cast<Id>(i)};
  });
  const std::vector<BoxIn<D>> no_border;
  const double fill = dissect<D>(items, least_fill != nullptr ? &no_border : nullptr);
  if (least_fill != nullptr) *least_fill = fill;
  Buffer<Id> order(items.size());
  parallel_each(items.size(), light_grain, [&](std::size_t i) { order[i] = items[i].position; });
  return order;
}

template <int D>
Buffer<Id> dissect_supports(std::span<const BoxIn<D>> supports) {
  Buffer<Item<D>> items(supports.size());
  for (Id i = 0; i < items.size(); ++i) items[i] = {supports[i], i};
  dissect<D>(items, nullptr, true);
  Buffer<Id> order;
  for (const Item<D>& item : items) order.push_back(item.position);
  return order;
}

template <int D>
Buffer<Id> dissect_patches(const PatchSpaces<D>& spaces, const Glued& glued, std::span<const Id> functions,
                           double* least_fill) {
  if (spaces.size() == 1 && glued.empty()) return nested_dissection(spaces[0], functions, least_fill);
  // Halving the list of patches again and again, a glued function goes with the first halving that parts its members.
  Buffer<std::uint8_t> heights = filled<std::uint8_t>(spaces.function_count(), 0);
  for (const std::vector<Id>& set : glued)
    heights[set[0]] =
        static_cast<std::uint8_t>(1 + std::bit_width(spaces.patch_of(set[0]) ^ spaces.patch_of(set.back())));
  std::vector<Buffer<Id>> orders(spaces.size() + 1);
  std::vector<Buffer<Id>> positions(spaces.size());
  for (Id i = 0; i < functions.size(); ++i)
    (heights[functions[i]] > 0 ? orders.back() : positions[spaces.patch_of(functions[i])]).push_back(i);
  sort_by_key(orders.back(), [&](Id i) { return heights[functions[i]]; });
  std::vector<double> fills(spaces.size());
  parallel_chunks(spaces.size(), [&](std::size_t patch) {
    Buffer<Id> own = positions[patch];
    for (Id& id : own) id = functions[id] - spaces.first_function(patch);
    orders[patch] = nested_dissection(spaces[patch], own, least_fill != nullptr ? &fills[patch] : nullptr);
    for (Id& position : orders[patch]) position = positions[patch][position];
  });
  if (least_fill != nullptr) *least_fill = total_of(fills);
  return concatenate(orders);
}

WEFT_IN_BOTH_DIMENSIONS(dissect_supports);
WEFT_IN_BOTH_DIMENSIONS(dissect_patches);
WEFT_IN_BOTH_DIMENSIONS(nested_dissection);

}  // namespace weft::detail
