#include "kernels/domain/partition.hpp"

#include <map>
#include <set>

namespace weft::detail {
namespace {

/// `ranks` has each with its share of the work.
template <int D>
void bisect_box(BoxIn<D> box, std::span<WorkSample<D>> samples, std::span<const std::pair<int, double>> ranks,
                PatchShares<D>& out) {
  if (ranks.size() == 1 || samples.size() < 2) return void(out.boxes.emplace_back(ranks[0].first, box));
  const auto lower = ranks.first(ranks.size() / 2);
  const auto add_share = [](double sum, const std::pair<int, double>& own) { return sum + own.second; };
  double wanted = std::accumulate(lower.begin(), lower.end(), 0.0, add_share) /
                  std::accumulate(ranks.begin(), ranks.end(), 0.0, add_share);
  // Across the direction in which the middle half of the work is widest, in starting cells.
  const auto by = [](Axis axis) { return [axis](const WorkSample<D>& own) { return own.at[axis]; }; };
  const Axis axis = largest_axis(per_axis<D>([&](Axis each) {
    const auto quantile = [&](std::size_t k) {
      std::ranges::nth_element(samples, samples.begin() + k, {}, by(each));
      return samples[k].at[each];
    };
    return (quantile(samples.size() * 3 / 4) - quantile(samples.size() / 4)) / out.domain()[each].length() *
           static_cast<double>(out.knots[each].cell_count(0));
  }));
  std::ranges::sort(samples, {}, by(axis));
  wanted *= std::accumulate(samples.begin(), samples.end(), 0.0,
                            [](double sum, const WorkSample<D>& own) { return sum + own.weight; });
  std::size_t middle = 0;
  while (middle + 1 < samples.size() && (wanted -= samples[middle].weight) >= 0) ++middle;
  const double cut = samples[middle].at[axis];
  if (cut >= box[axis].hi) return bisect_box(box, samples, lower, out);
  middle = std::ranges::lower_bound(samples, cut, {}, by(axis)) - samples.begin();
  if (cut > box[axis].lo)
    bisect_box(oriented(axis, Interval{box[axis].lo, cut}, across(box, axis)), samples.first(middle), lower, out);
  box[axis].lo = cut;
  bisect_box(box, samples.subspan(middle), ranks.subspan(lower.size()), out);
}

template <int D>
PerAxis<const AxisKnots*, D> knots_in(const PatchShares<D>& shares) {
  return per_axis<D>([&](Axis axis) { return &shares.knots[axis]; });
}

/// Of one direction, by the numbers of the breakpoints.
struct KeptBreaks {
  std::vector<bool> is_kept;
  IndexRange window{0, -1};

  void keep(IndexRange breaks) {
    window = window.size() > 0 ? IndexRange{std::min(window.lo, breaks.lo), std::max(window.hi, breaks.hi)} : breaks;
  }

  /// Each coarser multigrid level has its own window. Beyond, so many go that the tiles stay aligned.
  void widen(std::span<const int> rounds, int cells, int tile) {
    const auto last = static_cast<Index>(is_kept.size() - 1);
    is_kept.front() = is_kept.back() = true;
    if (window.size() <= 0) return;
    std::fill(is_kept.begin() + window.lo, is_kept.begin() + window.hi + 1, true);
    for (const Index step : {-1, 1}) {
      const Index start = (step < 0 ? window.lo : window.hi) + step;
      std::array<int, 64> seen{};
      Index dropped = 0;
      for (Index i = start; 0 <= i && i <= last; i += step) {
        for (int round = 1; round <= std::min(rounds[i], 63); ++round) is_kept[i] = seen[round]++ < cells || is_kept[i];
        dropped += is_kept[i] ? 0 : 1;
      }
      for (Index i = start; dropped % tile != 0; i += step) {
        if (!is_kept[i]) --dropped;
        is_kept[i] = true;
      }
    }
  }
};

}  // namespace

template <int D>
Partition<D> partition_by(std::span<WorkSample<D>> samples, std::vector<PerAxis<AxisKnots, D>> knots, int ranks) {
  // A sliver of a patch is not worth its ghosts.
  constexpr double least_share = 0.03;
  std::ranges::stable_sort(samples, {}, &WorkSample<D>::patch);
  double total = 0;
  for (const WorkSample<D>& own : samples) total += own.weight;
  Partition<D> partition;
  Interval stretch{0, 0};  // in ranks
  for (std::size_t patch = 0; patch < knots.size(); ++patch) {
    const std::span own =
        samples.first(std::ranges::upper_bound(samples, patch, {}, &WorkSample<D>::patch) - samples.begin());
    samples = samples.subspan(own.size());
    stretch.lo = stretch.hi;
    for (const WorkSample<D>& sample : own) stretch.hi += sample.weight / total * ranks;
    std::vector<std::pair<int, double>> sharers;
    for (auto rank = static_cast<int>(stretch.lo); rank < std::min<double>(stretch.hi, ranks); ++rank) {
      const double share = common(stretch, {rank + 0.0, rank + 1.0}).length();
      if (share > least_share) sharers.emplace_back(rank, share);
    }
    if (sharers.empty()) sharers.emplace_back(std::min(static_cast<int>(stretch.middle()), ranks - 1), 1);
    PatchShares<D> shares{std::move(knots[patch]), {}};
    bisect_box<D>(shares.domain(), own, sharers, shares);
    partition.push_back(std::make_shared<const PatchShares<D>>(std::move(shares)));
  }
  return partition;
}

template <int D>
std::vector<PatchBox<D>> needs_of(const Partition<D>& partition, const Topology<D>& topology,
                                  const multipatch::Spaces<D>& shapes, int rank, int level) {
  // Patches agree on depths, and not on levels, so what passes a joint goes by the round.
  const auto ring = [&](std::size_t patch, const BoxIn<D>& box, bool by_round) {
    const Hierarchy<D>& shape = *data_of(shapes[patch]).hierarchy();
    const auto depths =
        per_axis<D>([&](Axis axis) { return by_round ? std::max(level - 1, 0) / D : shape.depth(level, axis); });
    return widened(box, knots_in(*partition[patch]), depths, ghost_cells(largest_of(shape.degree())));
  };
  std::vector<PatchBox<D>> needs;
  std::vector<PatchBox<D>> passing;
  for (std::size_t patch = 0; patch < partition.size(); ++patch) {
    if (const auto box = partition[patch]->box_of(rank)) {
      needs.push_back({patch, ring(patch, *box, false)});
      passing.push_back({patch, ring(patch, *box, true)});
    }
  }
  // After the first joint only a vertex or an edge leads on, and round it the boxes no longer grow.
  const std::size_t own_count = passing.size();
  const std::vector<Joint<D>> joints = topology.both_ways();
  std::vector<std::pair<std::size_t, const Joint<D>*>> ways(own_count);
  for (std::size_t i = 0; i < passing.size(); ++i) {
    const auto [patch, box] = passing[i];
    for (const Joint<D>& joint : joints) {
      const PatchFace<D>& near = joint.faces[0];
      const PatchFace<D>& far = joint.faces[1];
      if (near.patch != patch || !touch(box, near.box)) continue;
      if (i >= own_count &&
          (near.side == ways[i].second->faces[1].side || !touch(near.box, ways[i].second->faces[1].box)))
        continue;
      bool is_back = false;
      for (std::size_t k = i; k >= own_count; k = ways[k].first) is_back = is_back || ways[k].second == &joint;
      BoxIn<D> facing = joint.carry(common(box, near.box));
      facing[far.normal()] = ring(far.patch, far.box, true)[far.normal()];
      const auto has_it = [&](const PatchBox<D>& known) {
        return known.patch == far.patch && covers(known.box, facing);
      };
      if (is_back || std::ranges::any_of(needs, has_it)) continue;
      needs.push_back(passing.emplace_back(PatchBox<D>{far.patch, facing}));
      ways.emplace_back(i, &joint);
    }
  }
  return needs;
}

template <int D>
std::vector<PerAxis<std::vector<int>, D>> coarsening_rounds_of(std::span<const PerAxis<const AxisKnots*, D>> knots,
                                                               const Topology<D>& topology) {
  const auto classes = topology.direction_classes(knots.size());
  std::map<std::size_t, std::pair<std::vector<int>, bool>> firsts;
  std::vector<PerAxis<std::vector<int>, D>> all(knots.size());
  for (std::size_t patch = 0; patch < knots.size(); ++patch) {
    for (const Axis axis : axes<D>) {
      const DirectionClass own = classes[patch][axis];
      const std::vector<double>& breaks = knots[patch][axis]->breaks();
      if (!firsts.contains(own.number)) firsts[own.number] = {coarsening_rounds(breaks), own.is_reversed};
      std::vector<int>& rounds = all[patch][axis] = firsts[own.number].first;
      if (own.is_reversed != firsts[own.number].second) std::ranges::reverse(rounds);
      if (rounds.size() != breaks.size()) rounds = coarsening_rounds(breaks);
    }
  }
  return all;
}

template <int D>
multipatch::Spaces<D> starting_parts(const Partition<D>& partition, const DomainData<D>& domain,
                                     const multipatch::Spaces<D>& shapes, int rank) {
  const auto classes = domain.topology.direction_classes(partition.size());
  std::vector<PerAxis<const AxisKnots*, D>> knots;
  for (const auto& shares : partition) knots.push_back(knots_in(*shares));
  const auto number = [&](std::size_t patch, Axis axis, Index own) {
    return classes[patch][axis].is_reversed ? knots[patch][axis]->cell_count(0) - own : own;
  };
  std::map<std::size_t, KeptBreaks> kept;
  for (std::size_t patch = 0; patch < partition.size(); ++patch) {
    for (const Axis axis : axes<D>) {
      const AxisKnots& whole = *knots[patch][axis];
      KeptBreaks& own = kept[classes[patch][axis].number];
      own.is_kept.resize(whole.breaks().size());
      for (const double at : domain.breaks.empty() ? std::vector<double>() : domain.breaks[patch][axis].at) {
        const Index cell = whole.cell_at(0, at);
        own.is_kept[number(patch, axis, cell + (at > whole.cell(0, cell).middle() ? 1 : 0))] = true;
      }
    }
  }
  for (const auto& [patch, box] : needs_of(partition, domain.topology, shapes, rank, 0)) {
    for (const Axis axis : axes<D>) {
      const Index lo = number(patch, axis, knots[patch][axis]->cell_at(0, box[axis].lo));
      const Index hi = number(patch, axis, knots[patch][axis]->cell_at(0, box[axis].hi) + 1);
      kept[classes[patch][axis].number].keep({std::min(lo, hi), std::max(lo, hi)});
    }
  }
  int degree = 1;
  for (const BasicSpace<D>& shape : shapes) degree = std::max(degree, largest_of(shape.degree()));
  auto rounds = coarsening_rounds_of<D>(knots, domain.topology);
  std::set<std::size_t> done;
  multipatch::Spaces<D> parts;
  for (std::size_t patch = 0; patch < partition.size(); ++patch) {
    Part<D> part{partition[patch], partition[patch]->box_of(rank), {}, {}};
    const auto own_knots = per_axis<D>([&](Axis axis) {
      KeptBreaks& own = kept[classes[patch][axis].number];
      if (classes[patch][axis].is_reversed) std::ranges::reverse(rounds[patch][axis]);
      if (done.insert(classes[patch][axis].number).second)
        own.widen(rounds[patch][axis], ghost_cells(degree), tile_side<D>);
      const auto [lo, hi] = std::minmax({number(patch, axis, own.window.lo), number(patch, axis, own.window.hi)});
      part.window[axis] = own.window.size() > 0 ? IndexRange{lo, hi - 1} : IndexRange{0, -1};
      const AxisKnots& whole = *knots[patch][axis];
      std::vector<double> vector;
      for (Index i = 0; i <= whole.cell_count(0); ++i) {
        const bool is_kept = own.is_kept[number(patch, axis, i)];
        vector.insert(vector.end(), is_kept ? whole.multiplicity(i) : 0, whole.breaks()[i]);
        part.offsets[axis] += !is_kept && i < part.window[axis].lo ? 1 : 0;
      }
      return AxisKnots(vector, whole.moves());
    });
    const Hierarchy<D>& shape = *data_of(shapes[patch]).hierarchy();
    parts.push_back(Access::make_space(Hierarchy<D>(shape.degree(), own_knots, shape.order())));
    Access::writable_data<D>(parts.back()).part = std::make_shared<const Part<D>>(std::move(part));
  }
  return parts;
}

WEFT_IN_BOTH_DIMENSIONS(partition_by);
WEFT_IN_BOTH_DIMENSIONS(needs_of);
WEFT_IN_BOTH_DIMENSIONS(coarsening_rounds_of);
WEFT_IN_BOTH_DIMENSIONS(starting_parts);

}  // namespace weft::detail
