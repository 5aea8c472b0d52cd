// On ranks, the threshold of bulk marking is found twelve bits at a time, from histograms that they add up. Only the
// functions that tie with it are gathered, and are taken in the order that they have in the whole spaces.
#include "kernels/adaptivity/marks.hpp"

#include <weft/marking.hpp>

#include "kernels/domain/ownership.hpp"

namespace weft::detail {
namespace {

using Indicators = std::vector<std::vector<double>>;

multipatch::Marks mark_on_one_rank(const Indicators& indicators, Marking marking, double fraction) {
  const auto mark = marking == Marking::bulk ? mark_bulk : mark_threshold;
  if (indicators.size() == 1) return multipatch::Marks(1, mark(indicators[0], fraction));
  Buffer<double> all;
  for (const std::vector<double>& own : indicators) all.append(own);
  multipatch::Marks marks(indicators.size());
  std::size_t patch = 0;
  std::size_t first = 0;
  for (const Id id : mark(all, fraction)) {
    while (id >= first + indicators[patch].size()) first += indicators[patch++].size();
    marks[patch].push_back(static_cast<Id>(id - first));
  }
  return marks;
}

template <class Test>
multipatch::Marks marks_where(const Indicators& indicators, const Test& test) {
  multipatch::Marks marks;
  for (const std::vector<double>& own : indicators)
    marks.push_back(
        to_vector(parallel_select<Id>(own.size(), light_grain, [&](Id id) { return own[id] > 0 && test(own[id]); })));
  return marks;
}

/// As in mark_bulk().
std::uint64_t leading_bits(double indicator) { return std::bit_cast<std::uint64_t>(indicator) >> 28U; }

/// Those of the last function that is marked. Takes the larger indicators off `missing`.
std::uint64_t threshold_bits(const Ranks& ranks, const Indicators& indicators, double& missing) {
  constexpr unsigned step = 12;
  std::uint64_t prefix = 0;
  for (const unsigned shift : {2 * step, step, 0U}) {
    std::vector<double> sums(1U << step);
    for (const std::vector<double>& own : indicators) {
      for (const double indicator : own) {
        if (leading_bits(indicator) >> shift >> step == prefix)
          sums[(leading_bits(indicator) >> shift) % sums.size()] += indicator;
      }
    }
    ranks.add_up(sums);
    const std::size_t lowest = std::ranges::find_if(sums, [](double sum) { return sum > 0; }) - sums.begin();
    std::size_t bin = sums.size() - 1;
    for (; bin > lowest && sums[bin] < missing; --bin) missing -= sums[bin];
    prefix = prefix << step | bin;
  }
  return prefix;
}

template <int D>
struct Tie {
  std::size_t patch;
  int level;
  int word;
  Place<D> place;
  bool is_in_tensor;
  double indicator;
  int rank;
  Id id;

  bool operator<(const Tie& other) const {
    if (patch != other.patch || level != other.level)
      return std::pair(patch, level) < std::pair(other.patch, other.level);
    const auto backwards = [](const Place<D>& own) { return std::array{own[axes<D>.back()], own.y, own.x}; };
    if (is_in_tensor) return backwards(place) < backwards(other.place);
    if (tile_of(place) != tile_of(other.place)) return precedes(tile_of(place), tile_of(other.place));
    return std::pair(word, bit_of(place)) < std::pair(other.word, bit_of(other.place));
  }
};

/// The number in the whole mesh of a knot of a part.
template <int D>
Index whole_knot(const SpaceData<D>& space, Axis axis, int depth, Index knot) {
  const AxisKnots& own = space.hierarchy()->knots(axis);
  const Index cell = std::min(own.place_of(depth, knot), own.cell_count(depth) - 1);
  return knot - own.knot_of(depth, cell) +
         space.part->shares->knots[axis].knot_of(depth, cell + (space.part->offsets[axis] << depth));
}

}  // namespace

template <int D>
multipatch::Marks mark_by(const multipatch::Spaces<D>& spaces, const Indicators& indicators, Marking marking,
                          double fraction) {
  const Ranks* const ranks = ranks_of(spaces);
  if (ranks == nullptr) return mark_on_one_rank(indicators, marking, fraction);
  double largest = 0;
  double total = 0;
  for (const std::vector<double>& own : indicators) {
    largest = std::max(largest, std::ranges::max(own));
    total += total_of(own);
  }
  if (marking == Marking::threshold || fraction == 1) {
    const double threshold =
        marking == Marking::threshold ? fraction * fraction * largest_over_ranks(ranks, largest) : 0;
    return marks_where(indicators, [&](double indicator) { return indicator >= threshold; });
  }
  double missing = fraction * sum_over_ranks(ranks, total);
  const std::uint64_t bits = threshold_bits(*ranks, indicators, missing);
  const multipatch::Marks tied =
      marks_where(indicators, [&](double indicator) { return leading_bits(indicator) == bits; });
  Buffer<Tie<D>> ties;
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
    const SpaceData<D>& space = data_of(spaces[patch]);
    const Hierarchy<D>& hierarchy = *space.hierarchy();
    const bool is_tensor = !on_any_rank(ranks, !hierarchy.is_tensor());
    for (const Id id : tied[patch]) {
      const Site site = hierarchy.function_site(id);
      const Place<D> own = place_of(hierarchy.functions(site.level).key(site.tile), site.bit);
      const auto place =
          per_axis<D>([&](Axis axis) { return whole_knot(space, axis, hierarchy.depth(site.level, axis), own[axis]); });
      ties.push_back({patch, site.level, site.word, place, is_tensor, indicators[patch][id], ranks->rank(), id});
    }
  }
  ties = ranks->gather<Tie<D>>(ties);
  std::sort(ties.begin(), ties.end());
  multipatch::Marks marks = marks_where(indicators, [&](double indicator) { return leading_bits(indicator) > bits; });
  for (const Tie<D>& tie : ties) {
    if (missing > 0 && tie.rank == ranks->rank()) marks[tie.patch].push_back(tie.id);
    missing -= tie.indicator;
  }
  return marks;
}

WEFT_IN_BOTH_DIMENSIONS(mark_by);

}  // namespace weft::detail
