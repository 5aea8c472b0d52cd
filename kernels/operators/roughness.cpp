#include "kernels/operators/roughness.hpp"

#include <cmath>

#include "engine/base/sort.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

constexpr int most_samples = 9;
/// Smooth data pass from about 10 samples a wavelength.
constexpr double rough_share = 1e-2;
/// A difference this small beside a channel's usual size is rounding, or the far tail of something.
constexpr double negligible_share = 1e-10;
/// Each round cuts one box in eight: 7 follow a straight jump to a millionth, and a curved one takes them all.
constexpr std::size_t rounds_for_each_box = 12;
/// Of a jump's height times the area, what Gauss points get wrong on a box that it crosses.
constexpr double doubtful_share = 0.03;

/// One channel on one box.
template <int D>
struct Reading {
  PointIn<D> difference;  // the largest of the highest order, along each axis
  PerAxis<bool, D> varies;
  double variation = 0;
  double inner_variation = 0;  // without the edges, where a singularity would dominate
  double middle = 0;           // the size of the value there

  bool is_rough(Axis axis, double usual_size) const {
    return difference[axis] > std::max(rough_share * variation, negligible_share * usual_size);
  }
};

using PerChannel = std::array<double, channel_count>;

template <int D>
struct SampledBox {
  Id element;
  BoxIn<D> box;
  double measure;
  /// Only of the channels that it has.
  std::array<Reading<D>, channel_count> readings;
  std::array<bool, channel_count> has{};
};

/// How an element is sampled at first.
template <int D>
struct Grids {
  PerAxis<std::size_t, D> boxes;
  int samples;
};

/// Scratch for one task.
template <int D>
class Sampler {
 public:
  Sampler(const PatchOf<D>& patch, std::span<const Summand> summands, int components, std::optional<Side> side)
      : space_(patch.space),
        summands_(summands),
        side_(side),
        points_(patch, components, nullptr, PointSampler<D>::Faults::replaced) {}

  /// Up to `lanes` boxes.
  void read(std::span<SampledBox<D>> boxes, int samples, bool is_first_look = false) {
    std::array<Cell<D>, lanes> cells;
    for (std::size_t lane = 0; lane < boxes.size(); ++lane) cells[lane] = {boxes[lane].element, boxes[lane].box, {}};
    TensorRule<D> rule = tensor_rule(Nodes::uniform_inside, samples, space_.degree);
    if (side_) rule[axis_of(*side_)] = edge_rule(*side_, on_each_axis<D>(1), space_.degree)[axis_of(*side_)];
    points_.place({cells.data(), boxes.size()}, rule, side_);
    sum_channels(points_, summands_, channels_);
    const Frame<D>& frame = points_.frame();
    const PerAxis<std::size_t, D> counts = counts_of(rule);
    const std::size_t middle = product_of(counts) / 2 * lanes;
    for (std::size_t lane = 0; lane < boxes.size(); ++lane) {
      boxes[lane].measure = side_ ? frame.face_stretch(axis_of(*side_), middle + lane) : frame.stretch(middle + lane);
    }
    for (std::size_t f = 0; f < channel_count; ++f) {
      for (SampledBox<D>& box : boxes) box.has[f] = channels_[f].size() > 0;
      if (channels_[f].size() == 0) continue;
      std::swap(values_, channels_[f]);
      // If more than a point is affected, the Gauss points of the boxes will report it.
      if (!all_finite(values_.data(), points_.packs())) {
        for (double& value : values_) value = std::isfinite(value) ? value : 0;
      }
      const auto differences = per_axis<D>([&](Axis axis) { return highest_difference(counts, axis); });
      const Lanes whole = variation(counts, 0);
      const Lanes inner = is_first_look ? whole : variation(counts, 1);
      for (std::size_t lane = 0; lane < boxes.size(); ++lane) {
        const auto varies = [&](Axis axis) {
          const double* const at = &values_[middle + lane];
          const auto stride = static_cast<std::ptrdiff_t>(strides_of(counts)[axis] * lanes);
          return counts[axis] > 1 && std::abs(at[stride] - *at) + std::abs(at[-stride] - *at) > 1e-13 * std::abs(*at);
        };
        boxes[lane].readings[f] = {per_axis<D>([&](Axis axis) { return differences[axis][lane]; }), per_axis<D>(varies),
                                   whole[lane], inner[lane], std::abs(values_[middle + lane])};
      }
    }
  }

 private:
  using Lanes = std::array<double, lanes>;

  Lanes highest_difference(PerAxis<std::size_t, D> counts, Axis axis) const {
    const std::size_t inner = strides_of(counts)[axis];
    Lanes largest;
    highest_differences({product_of(counts) / (inner * counts[axis]), counts[axis], inner}, values_.data(),
                        largest.data());
    return largest;
  }

  Lanes variation(PerAxis<std::size_t, D> counts, std::size_t margin) const {
    const auto skip = per_axis<D>([&](Axis axis) { return std::min(margin, counts[axis] / 2); });
    const PerAxis<std::size_t, D> strides = strides_of(counts);
    Lanes lowest;
    std::copy_n(values_.pack(product_of(counts) / 2), lanes, lowest.begin());
    Lanes highest = lowest;
    auto lines = per_axis<D>([&](Axis axis) { return margin == 0 ? 1 : counts[axis] - 2 * skip[axis]; });
    const std::size_t length = margin == 0 ? product_of(counts) : std::exchange(lines.x, 1);
    for_each_place(lines, [&](auto place) {
      widen_ranges(values_.pack(sum_over<D>([&](Axis axis) { return (place[axis] + skip[axis]) * strides[axis]; })),
                   length, lowest.data(), highest.data());
    });
    for (std::size_t lane = 0; lane < lanes; ++lane) highest[lane] -= lowest[lane];
    return highest;
  }

  const SpaceData<D>& space_;
  std::span<const Summand> summands_;
  std::optional<Side> side_;
  PointSampler<D> points_;
  std::array<Packs, channel_count> channels_;
  Packs values_;
};

/// What the first look gives: each channel's size, and the elements that are rough unless that makes it negligible.
template <int D>
struct FirstLook {
  struct Suspect {
    Id element;
    PerChannel difference;
  };
  std::vector<Suspect> suspects;
  PerChannel integrals{};
  double measure = 0;
  /// [channel][samples][axis]: the largest difference on a smooth box of a large element, and the least spacing.
  std::array<std::array<PerAxis<std::pair<double, double>, D>, most_samples + 1>, channel_count> steepest{};
  bool is_unloaded = true;

  void add(const SampledBox<D>& sampled, int samples, bool is_large) {
    const Id element = sampled.element;
    measure += sampled.measure;
    for (std::size_t f = 0; f < channel_count; ++f) {
      if (!sampled.has[f]) continue;
      const Reading<D>& reading = sampled.readings[f];
      integrals[f] += reading.middle * sampled.measure;
      if (f <= prestress_channel && reading.middle + reading.variation > 0) is_unloaded = false;
      if (!reading.is_rough(largest_axis(reading.difference), reading.middle)) {
        for (const Axis axis : axes<D>) {
          if (!is_large || !reading.varies[axis]) continue;
          auto& [difference, spacing] = steepest[f][samples][axis];
          difference = std::max(difference, reading.difference[axis]);
          spacing = std::min(spacing > 0 ? spacing : HUGE_VAL, sampled.box[axis].length() / (samples - 1));
        }
        continue;
      }
      if (suspects.empty() || suspects.back().element != element) suspects.push_back({element, {}});
      double& largest = suspects.back().difference[f];
      largest = std::max(largest, largest_of(reading.difference));
    }
  }
};

template <int D>
class RoughnessFinder {
 public:
  RoughnessFinder(const PatchOf<D>& patch, std::span<const Summand> summands, int components, std::size_t resolution,
                  std::optional<Side> side)
      : space_(patch.space),
        sampler_(patch, summands, components, side),
        fewest_samples_(resolution == 0 ? most_samples : std::min(most_samples, (largest_of(space_.degree) + 3) | 1)),
        cuts_(resolution > 0) {
    const Extent<D> extent = extent_of(patch.mapping, space_.domain);
    for (const Axis axis : axes<D>) {
      // More where a map runs fast, within reason.
      const double speed = std::clamp(extent.longest[axis] / extent.width, 1.0, 3.0);
      const bool is_across = side && axis == axis_of(*side);
      density_[axis] =
          is_across ? 0
                    : speed * share_of(patch.mapping) * static_cast<double>(resolution) / space_.domain[axis].length();
    }
  }

  /// Whether its own Gauss points are further apart than the samples.
  bool is_large(const BoxIn<D>& element) const {
    return !on_all_axes<D>([&](Axis axis) { return element[axis].length() * density_[axis] <= fewest_samples_ - 1; });
  }
  /// The boxes of samples that span the patch along an axis.
  std::size_t boxes_across(Axis axis) const { return grids_on(space_.domain).boxes[axis]; }

  /// Sets the channels' usual sizes, adds to what `result` knows of them, and returns the rough ones among the
  /// elements.
  Buffer<Id> find_rough(std::span<const Id> elements, Roughness<D>& result) {
    const std::size_t grain = std::clamp<std::size_t>(elements.size() / 32, 1, 4 * heavy_grain);
    std::vector<FirstLook<D>> looks(chunk_count(elements.size(), grain));
    parallel_ranges(elements.size(), grain, [&](std::size_t begin, std::size_t end) {
      looks[begin / grain] = first_look(elements.subspan(begin, end - begin));
    });
    double measure = 0;
    for (const FirstLook<D>& look : looks) measure += look.measure;
    for (const FirstLook<D>& look : looks) {
      for (std::size_t f = 0; f < usual_.size() && measure > 0; ++f) usual_[f] += look.integrals[f] / measure;
    }
    for (std::size_t f = 0; f < channel_count; ++f)
      result.magnitude[f] = std::max(result.magnitude[f], usual_[f] * measure);
    for (const FirstLook<D>& look : looks) {
      result.is_unloaded = result.is_unloaded && look.is_unloaded;
      for (std::size_t k = 0; k < channel_count * (most_samples + 1) * D; ++k) {
        const std::size_t f = k / D / (most_samples + 1);
        const int samples = static_cast<int>(k / D % (most_samples + 1));
        const auto [difference, spacing] = look.steepest[f][samples][axes<D>[k % D]];
        double& reach = result.reach[f][axes<D>[k % D]];
        if (spacing > 0)
          reach = std::min(reach, usual_[f] > 0 ? spacing * reach_from(difference / usual_[f], samples - 1) : 0);
      }
    }
    Buffer<Id> rough;
    for (const FirstLook<D>& look : looks) {
      for (const auto& [element, difference] : look.suspects) {
        for (std::size_t f = 0; f < usual_.size(); ++f) {
          if (difference[f] > negligible_share * usual_[f]) rough.push_back(element);
        }
      }
    }
    sort_unique(rough);
    return rough;
  }

  Sampler<D> sampler() const { return sampler_; }

  /// Cuts an element for that many rounds to each rough box, and appends its boxes.
  typename Roughness<D>::Finding cut(Id element, std::size_t rounds, Sampler<D>& sampler,
                                     Buffer<BoxIn<D>>& boxes) const {
    const BoxIn<D> whole = space_.element(element);
    const Grids<D> grids = grids_on(whole);
    std::vector<SampledBox<D>> plain(product_of(grids.boxes));
    for (std::size_t i = 0; i < plain.size(); ++i) plain[i] = {element, part_of(whole, grids.boxes, i), 0, {}};
    for (std::size_t i = 0; i < plain.size(); i += lanes)
      sampler.read({&plain[i], std::min(lanes, plain.size() - i)}, grids.samples);

    typename Roughness<D>::Finding finding{element, {}, {}, 0, 0, 0};
    for (const SampledBox<D>& sampled : plain) {
      for (std::size_t f = 0; f < usual_.size(); ++f) {
        for (const Axis axis : axes<D>) finding.is_rough[f][axis] |= is_rough(sampled, f, axis);
      }
    }
    std::vector<SampledBox<D>> rough;  // a heap, with the roughest on top
    const auto is_smoother = [&](const SampledBox<D>& a, const SampledBox<D>& b) { return urgency(a) < urgency(b); };
    const auto sort_in = [&](const SampledBox<D>& sampled) {
      if (urgency(sampled) == 0) return boxes.push_back(sampled.box);
      rough.push_back(sampled);
      std::push_heap(rough.begin(), rough.end(), is_smoother);
    };
    finding.first_box = boxes.size();
    for (const SampledBox<D>& sampled : plain) sort_in(sampled);
    for (std::size_t left = cuts_ ? rounds * rough.size() : 0; left > 0 && !rough.empty(); --left) {
      const PerAxis<std::size_t, D> counts = parts_for(rough[0], whole);
      if (product_of(counts) < lanes) break;
      std::pop_heap(rough.begin(), rough.end(), is_smoother);
      std::array<SampledBox<D>, lanes> parts;
      for (std::size_t i = 0; i < lanes; ++i) parts[i] = {element, part_of(rough.back().box, counts, i), 0, {}};
      rough.pop_back();
      sampler.read(parts, fewest_samples_);
      for (const SampledBox<D>& sampled : parts) sort_in(sampled);
    }
    for (const SampledBox<D>& sampled : rough) {
      boxes.push_back(sampled.box);
      for (std::size_t f = 0; f < usual_.size(); ++f) {
        const Reading<D>& reading = sampled.readings[f];
        const double height = std::min(largest_of(reading.difference), reading.inner_variation);
        finding.doubt[f] += doubtful_share * height * sampled.measure;
      }
    }
    finding.box_count = boxes.size() - finding.first_box;
    finding.rough_count = rough.size();
    return finding;
  }

 private:
  Grids<D> grids_on(const BoxIn<D>& element) const {
    Grids<D> grids{{}, fewest_samples_};
    for (const Axis axis : axes<D>) {
      const double gaps = element[axis].length() * density_[axis];
      grids.boxes[axis] =
          std::max<std::size_t>(1, static_cast<std::size_t>(std::ceil(gaps / (most_samples - 1) - 1e-6)));
      if (gaps > fewest_samples_ - 1) grids.samples = most_samples;
    }
    return grids;
  }

  FirstLook<D> first_look(std::span<const Id> elements) const {
    // Boxes of different elements share a batch if they have as many samples.
    struct Batch {
      std::array<SampledBox<D>, lanes> boxes;
      std::array<bool, lanes> is_large;
      std::size_t size = 0;
    };
    FirstLook<D> look;
    bool has_more = true;
    for (int samples = fewest_samples_; std::exchange(has_more, false); samples = most_samples) {
      Sampler<D> sampler = sampler_;
      Batch batch;
      const auto flush = [&] {
        if (batch.size > 0) sampler.read({batch.boxes.data(), batch.size}, samples, true);
        for (std::size_t i = 0; i < batch.size; ++i) look.add(batch.boxes[i], samples, batch.is_large[i]);
        batch.size = 0;
      };
      ElementBoxes<D> boxes(space_);
      PointIn<D> lengths{};
      Grids<D> grids{};
      for (const Id element : elements) {
        const BoxIn<D> whole = boxes(element);
        if (std::exchange(lengths, lengths_of(whole)) != lengths_of(whole)) grids = grids_on(whole);
        has_more = has_more || grids.samples > samples;
        const std::size_t count = grids.samples == samples ? product_of(grids.boxes) : 0;
        for (std::size_t i = 0; i < count; ++i) {
          // On others the rule is the least one in any case.
          batch.is_large[batch.size] =
              !on_all_axes<D>([&](Axis axis) { return whole[axis].length() * density_[axis] < 2; });
          batch.boxes[batch.size].element = element;
          batch.boxes[batch.size++].box = count == 1 ? whole : part_of(whole, grids.boxes, i);
          if (batch.size == lanes) flush();
        }
      }
      flush();
    }
    return look;
  }

  bool is_rough(const SampledBox<D>& sampled, std::size_t channel, Axis axis) const {
    const Reading<D>& reading = sampled.readings[channel];
    return reading.is_rough(axis, std::max(usual_[channel], reading.middle));
  }

  /// The channels' rough differences along an axis, each against its usual size.
  double roughness(const SampledBox<D>& sampled, Axis axis) const {
    double sum = 0;
    for (std::size_t f = 0; f < usual_.size(); ++f) {
      if (is_rough(sampled, f, axis)) sum += sampled.readings[f].difference[axis] / (usual_[f] > 0 ? usual_[f] : 1);
    }
    return sum;
  }
  double urgency(const SampledBox<D>& sampled) const {
    return sum_over<D>([&](Axis axis) { return roughness(sampled, axis); }) * sampled.measure;
  }

  /// Fewer than `lanes` parts if the box is too small to cut.
  PerAxis<std::size_t, D> parts_for(const SampledBox<D>& sampled, const BoxIn<D>& element) const {
    PointIn<D> wish;
    for (const Axis axis : axes<D>) {
      const Interval range = sampled.box[axis];
      const double shortest = std::max(0x1p-22 * element[axis].length(), 0x1p-40 * std::max(-range.lo, range.hi));
      wish[axis] = range.length() > shortest ? roughness(sampled, axis) : 0;
    }
    // Each rough direction is halved, and the widest of them takes what is left of the lanes.
    PerAxis<std::size_t, D> parts = per_axis<D>([&](Axis axis) -> std::size_t { return wish[axis] > 0 ? 2 : 1; });
    const auto width = [&](Axis axis) {
      return wish[axis] > 0 ? sampled.box[axis].length() / element[axis].length() : 0;
    };
    Axis widest = Axis::x;
    for (const Axis axis : axes<D>) widest = width(axis) >= width(widest) ? axis : widest;
    if (wish[widest] > 0) parts[widest] *= lanes / product_of(parts);
    return parts;
  }

  const SpaceData<D>& space_;
  Sampler<D> sampler_;
  int fewest_samples_;
  bool cuts_;
  PointIn<D> density_;
  PerChannel usual_{};
};

/// With about that many cells, none of which crosses a meshline of the map.
template <int D>
BasicSpace<D> screen_for(const PatchOf<D>& patch, PerAxis<std::size_t, D> cells) {
  if (patch.mapping == nullptr) return BasicSpace<D>::uniform(on_each_axis<D>(1), cells, patch.space.domain);
  const BasicSpace<D> spans = solution_space(patch.mapping->spline, on_each_axis<D>(1));
  const BoxIn<D> span = spans.element(0);
  return solution_space(patch.mapping->spline, on_each_axis<D>(1), per_axis<D>([&](Axis axis) {
                          return 1 + static_cast<std::size_t>(static_cast<double>(cells[axis]) * span[axis].length() /
                                                              patch.space.domain[axis].length());
                        }));
}

}  // namespace

template <int D>
void sum_channels(PointSampler<D>& sampler, std::span<const Summand> summands, std::array<Packs, channel_count>& sums) {
  for (Packs& sum : sums) sum.resize(0);
  for (const Summand& summand : summands) {
    sampler.run(summand);
    for (const bool is_left : {false, true}) {
      for (const PointArrays::Term& term : is_left ? sampler.left_terms : sampler.right_terms) {
        Packs& sum = sums[(is_left ? reaction_channel : source_channel) + (term.test.derivative > 0 ? 1 : 0)];
        // Unrelated weights, so that jumps do not cancel.
        const double turns = 0.618034 * term.test.slot() + 0.414214 * term.trial.slot();
        const double* const before = sum.size() > 0 ? sum.data() : nullptr;
        add_scaled(1 + (turns - static_cast<int>(turns)) / 2, term.factors, before, sampler.packs(),
                   sum.resize(sampler.packs()));
      }
    }
  }
}

template <int D>
Roughness<D>::Roughness(const PatchOf<D>& patch, std::span<const Summand> summands, int components, Sampling sampling,
                        std::optional<Side> side) {
  reach.fill(on_each_axis<D>(HUGE_VAL));
  if (summands.empty()) return;
  const SpaceData<D>& space = patch.space;

  RoughnessFinder<D> finder(patch, summands, components, sampling.resolution, side);
  Buffer<Id> elements = side ? elements_on(space, *side) : all_ids(space.element_count());
  const auto boxes = per_axis<D>([&](Axis axis) { return finder.boxes_across(axis); });
  if (!side && !sampling.is_thorough && elements.size() > (D == 2 ? 8 : 16) * product_of(boxes)) {
    // The same search on a coarse mesh screens the small elements.
    const BasicSpace<D> screen = screen_for(patch, boxes);
    const PatchOf<D> coarse{data_of(screen), patch.mapping, patch.number, patch.patch_count};
    elements =
        parallel_collect<Id>(elements.size(), light_grain, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
          ElementBoxes<D> boxes_of(space);
          for (auto id = static_cast<Id>(begin); id < end; ++id) {
            if (finder.is_large(boxes_of(id))) out.push_back(id);
          }
        });
    Cursor cursor;
    for (const Id id : RoughnessFinder<D>(coarse, summands, components, sampling.resolution, {})
                           .find_rough(all_ids(screen.element_count()), *this))
      elements_touching(space, screen.element(id), cursor, [&](Id near) { elements.push_back(near); });
    sort_unique(elements);
  }
  const Buffer<Id> rough = finder.find_rough(elements, *this);
  // Data that are rough nearly everywhere, as noise is, would otherwise take a hundred times the work of a solve.
  const std::size_t affordable =
      ((D == 2 ? 100'000 : 5000) + space.element_count() / (D == 2 ? 1 : 16)) / std::max<std::size_t>(rough.size(), 1);
  const std::size_t rounds = std::min(rounds_for_each_box, affordable);

  const std::size_t grain = std::clamp<std::size_t>(rough.size() / 32, 1, 64);
  std::vector<Buffer<BoxIn<D>>> parts(chunk_count(rough.size(), grain));
  findings_.resize(rough.size());
  parallel_ranges(rough.size(), grain, [&](std::size_t begin, std::size_t end) {
    Sampler<D> sampler = finder.sampler();
    for (std::size_t i = begin; i < end; ++i)
      findings_[i] = finder.cut(rough[i], rounds, sampler, parts[begin / grain]);
  });
  boxes_ = concatenate(parts);
  std::size_t first = 0;
  for (Finding& finding : findings_) finding.first_box = std::exchange(first, first + finding.box_count);
  is_found_.resize(rough.empty() ? 0 : rough.back() + 1);
  for (const Id element : rough) is_found_[element] = true;
}

template <int D>
const typename Roughness<D>::Finding& Roughness<D>::search(Id element) const {
  return *std::ranges::lower_bound(findings_, element, {}, &Finding::element);
}

WEFT_IN_BOTH_DIMENSIONS(sum_channels);
template class Roughness<2>;
template class Roughness<3>;

}  // namespace weft::detail
