#include "kernels/assembly/survey.hpp"

#include <cmath>

#include "engine/base/sort.hpp"
#include "engine/queries.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {
namespace {

constexpr int most_samples = 9;
/// Smooth data pass from about 10 samples a wavelength.
constexpr double rough_share = 1e-2;
/// A difference this small beside a field's usual size is rounding, or the far tail of something.
constexpr double negligible_share = 1e-10;
/// Each round cuts one box in eight: 7 follow a straight jump to a millionth, and a curved one takes them all.
constexpr std::size_t rounds_for_each_box = 12;
/// Of a jump's height times the area, what Gauss points get wrong on a box that it crosses.
constexpr double doubtful_share = 0.03;

/// One field on one box.
template <int D>
struct Reading {
  PointIn<D> difference;  // the largest of the highest order, along each axis
  double variation = 0;
  double inner_variation = 0;  // without the edges, where a singularity would dominate
  double middle = 0;           // the size of the value there

  bool is_rough(Axis axis, double usual_size) const {
    return difference[axis] > std::max(rough_share * variation, negligible_share * usual_size);
  }
};

using PerField = std::array<double, most_fields>;

template <int D>
struct SampledBox {
  BoxIn<D> box;
  double measure;
  std::array<Reading<D>, most_fields> readings;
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
  Sampler(const SpaceData<D>& space, const Mapping<D>* mapping, std::span<const BasicField<D>* const> fields,
          std::optional<Side> side)
      : space_(space), fields_(fields), side_(side), frame_(mapping) {}

  /// Up to `lanes` boxes.
  void read(std::span<SampledBox<D>> boxes, int samples) {
    std::array<Cell<D>, lanes> cells;
    for (std::size_t lane = 0; lane < lanes; ++lane) cells[lane].box = boxes[std::min(lane, boxes.size() - 1)].box;
    TensorRule<D> rule = tensor_rule(Nodes::uniform_inside, samples, space_.degree);
    if (side_) rule[axis_of(*side_)] = edge_rule(*side_, on_each_axis<D>(1), space_.degree)[axis_of(*side_)];
    frame_.place(cells, rule);
    const PerAxis<std::size_t, D> counts = counts_of(rule);
    const std::size_t middle = product_of(counts) / 2 * lanes;
    for (std::size_t lane = 0; lane < boxes.size(); ++lane) {
      boxes[lane].measure = side_ ? frame_.face_stretch(axis_of(*side_), middle + lane) : frame_.stretch(middle + lane);
      boxes[lane].readings = {};
    }
    for (std::size_t f = 0; f < fields_.size(); ++f) {
      if (fields_[f]->constant()) continue;
      frame_.sample_unchecked(*fields_[f], values_);
      // If more than a point is affected, the Gauss points of the boxes will report it.
      for (double& value : values_) value = std::isfinite(value) ? value : 0;
      const auto differences = per_axis<D>([&](Axis axis) { return highest_difference(counts, axis); });
      const Lanes whole = variation(counts, 0);
      const Lanes inner = variation(counts, 1);
      for (std::size_t lane = 0; lane < boxes.size(); ++lane) {
        boxes[lane].readings[f] = {per_axis<D>([&](Axis axis) { return differences[axis][lane]; }), whole[lane],
                                   inner[lane], std::abs(values_[middle + lane])};
      }
    }
  }

 private:
  using Lanes = std::array<double, lanes>;

  Lanes highest_difference(PerAxis<std::size_t, D> counts, Axis axis) const {
    const std::size_t order = counts[axis] - 1;
    const std::size_t stride = strides_of(counts)[axis];
    Lanes largest{};
    std::array<double, most_samples> binomials{1};
    for (std::size_t k = 0; k < order; ++k)
      binomials[k + 1] = -binomials[k] * static_cast<double>(order - k) / static_cast<double>(k + 1);
    for (std::size_t line = 0; line < product_of(counts) / counts[axis] && order > 0; ++line) {
      const std::size_t first = line / stride * stride * counts[axis] + line % stride;
      Lanes sum{};
      for (std::size_t k = 0; k <= order; ++k) {
        const double* const pack = values_.pack(first + k * stride);
        for (std::size_t lane = 0; lane < lanes; ++lane) sum[lane] += binomials[k] * pack[lane];
      }
      for (std::size_t lane = 0; lane < lanes; ++lane) largest[lane] = std::max(largest[lane], std::abs(sum[lane]));
    }
    return largest;
  }

  Lanes variation(PerAxis<std::size_t, D> counts, std::size_t margin) const {
    const auto skip = per_axis<D>([&](Axis axis) { return std::min(margin, counts[axis] / 2); });
    const PerAxis<std::size_t, D> strides = strides_of(counts);
    Lanes lowest;
    std::copy_n(values_.pack(product_of(counts) / 2), lanes, lowest.begin());
    Lanes highest = lowest;
    for_each_place(per_axis<D>([&](Axis axis) { return counts[axis] - 2 * skip[axis]; }), [&](auto place) {
      const double* const pack =
          values_.pack(sum_over<D>([&](Axis axis) { return (place[axis] + skip[axis]) * strides[axis]; }));
      for (std::size_t lane = 0; lane < lanes; ++lane) lowest[lane] = std::min(lowest[lane], pack[lane]);
      for (std::size_t lane = 0; lane < lanes; ++lane) highest[lane] = std::max(highest[lane], pack[lane]);
    });
    for (std::size_t lane = 0; lane < lanes; ++lane) highest[lane] -= lowest[lane];
    return highest;
  }

  const SpaceData<D>& space_;
  std::span<const BasicField<D>* const> fields_;
  std::optional<Side> side_;
  Frame<D> frame_;
  Packs values_;
};

/// What the first look gives: each field's size, and the elements that are rough unless that makes it negligible.
template <int D>
struct FirstLook {
  struct Suspect {
    Id element;
    PerField difference;
  };
  std::vector<Suspect> suspects;
  PerField integrals{};
  double measure = 0;

  void add(Id element, const SampledBox<D>& sampled) {
    measure += sampled.measure;
    for (std::size_t f = 0; f < most_fields; ++f) {
      const Reading<D>& reading = sampled.readings[f];
      integrals[f] += reading.middle * sampled.measure;
      if (!reading.is_rough(largest_axis(reading.difference), reading.middle)) continue;
      if (suspects.empty() || suspects.back().element != element) suspects.push_back({element, {}});
      double& largest = suspects.back().difference[f];
      largest = std::max(largest, largest_of(reading.difference));
    }
  }
};

template <int D>
class Surveyor {
 public:
  Surveyor(const SpaceData<D>& space, const Mapping<D>* mapping, std::span<const BasicField<D>* const> fields,
           std::size_t resolution, std::optional<Side> side)
      : space_(space),
        sampler_(space, mapping, fields, side),
        fewest_samples_(resolution == 0 ? most_samples : std::min(most_samples, (largest_of(space.degree) + 3) | 1)),
        cuts_(resolution > 0) {
    const Extent<D> extent = extent_of(mapping, space.domain);
    for (const Axis axis : axes<D>) {
      // More where a map runs fast, within reason.
      const double haste = std::clamp(extent.longest[axis] / extent.width, 1.0, 3.0);
      const bool is_across = side && axis == axis_of(*side);
      density_[axis] =
          is_across ? 0 : haste * share_of(mapping) * static_cast<double>(resolution) / space.domain[axis].length();
    }
  }

  /// Sets the fields' usual sizes, and returns the rough ones among the elements.
  Buffer<Id> find_rough(std::span<const Id> elements) {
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
  typename Survey<D>::Finding cut(Id element, std::size_t rounds, Sampler<D>& sampler, Buffer<BoxIn<D>>& boxes) const {
    const BoxIn<D> whole = space_.element(element);
    const Grids<D> grids = grids_on(whole);
    std::vector<SampledBox<D>> plain(product_of(grids.boxes));
    for (std::size_t i = 0; i < plain.size(); ++i) plain[i].box = part_of(whole, grids.boxes, i);
    for (std::size_t i = 0; i < plain.size(); i += lanes)
      sampler.read({&plain[i], std::min(lanes, plain.size() - i)}, grids.samples);

    typename Survey<D>::Finding finding{element, {}, {}, 0, 0};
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
      for (std::size_t i = 0; i < lanes; ++i) parts[i].box = part_of(rough.back().box, counts, i);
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
      std::array<Id, lanes> elements;
      std::size_t size = 0;
    };
    FirstLook<D> look;
    for (int samples = fewest_samples_; samples <= most_samples; samples += std::max(1, most_samples - samples)) {
      Sampler<D> sampler = sampler_;
      Batch batch;
      const auto flush = [&] {
        if (batch.size > 0) sampler.read({batch.boxes.data(), batch.size}, samples);
        for (std::size_t i = 0; i < batch.size; ++i) look.add(batch.elements[i], batch.boxes[i]);
        batch.size = 0;
      };
      for (const Id element : elements) {
        const BoxIn<D> whole = space_.element(element);
        const Grids<D> grids = grids_on(whole);
        const std::size_t count = grids.samples == samples ? product_of(grids.boxes) : 0;
        for (std::size_t i = 0; i < count; ++i) {
          batch.elements[batch.size] = element;
          batch.boxes[batch.size++].box = count == 1 ? whole : part_of(whole, grids.boxes, i);
          if (batch.size == lanes) flush();
        }
      }
      flush();
    }
    return look;
  }

  bool is_rough(const SampledBox<D>& sampled, std::size_t field, Axis axis) const {
    const Reading<D>& reading = sampled.readings[field];
    return reading.is_rough(axis, std::max(usual_[field], reading.middle));
  }

  /// The fields' rough differences along an axis, each against its usual size.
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
  PerField usual_{};
};

}  // namespace

template <int D>
Survey<D>::Survey(const SpaceData<D>& space, const Mapping<D>* mapping, std::span<const BasicField<D>* const> fields,
                  std::size_t resolution, std::optional<Side> side) {
  if (std::all_of(fields.begin(), fields.end(), [](const BasicField<D>* field) { return field->constant(); })) return;
  space.make_rows();
  Surveyor<D> surveyor(space, mapping, fields, resolution, side);
  const Buffer<Id> rough = surveyor.find_rough(side ? elements_on(space, *side) : all_ids(space.element_count()));
  // Data that are rough nearly everywhere, as noise is, would otherwise take a hundred times the work of a solve.
  const std::size_t affordable =
      ((D == 2 ? 100'000 : 5000) + space.element_count() / (D == 2 ? 1 : 16)) / std::max<std::size_t>(rough.size(), 1);
  const std::size_t rounds = std::min(rounds_for_each_box, affordable);

  const std::size_t grain = std::clamp<std::size_t>(rough.size() / 32, 1, 64);
  std::vector<Buffer<BoxIn<D>>> parts(chunk_count(rough.size(), grain));
  findings_.resize(rough.size());
  parallel_ranges(rough.size(), grain, [&](std::size_t begin, std::size_t end) {
    Sampler<D> sampler = surveyor.sampler();
    for (std::size_t i = begin; i < end; ++i)
      findings_[i] = surveyor.cut(rough[i], rounds, sampler, parts[begin / grain]);
  });
  boxes_ = concatenate(parts);
  std::size_t first = 0;
  for (Finding& finding : findings_) finding.first_box = std::exchange(first, first + finding.box_count);
}

template <int D>
const typename Survey<D>::Finding* Survey<D>::find(Id element) const {
  const Finding* const found = std::partition_point(findings_.begin(), findings_.end(),
                                                    [element](const Finding& each) { return each.element < element; });
  return found != findings_.end() && found->element == element ? found : nullptr;
}

template <int D>
std::span<const BoxIn<D>> Survey<D>::boxes(Id element) const {
  const Finding* const finding = find(element);
  return finding == nullptr ? std::span<const BoxIn<D>>() : std::span(&boxes_[finding->first_box], finding->box_count);
}

template class Survey<2>;
template class Survey<3>;

}  // namespace weft::detail
