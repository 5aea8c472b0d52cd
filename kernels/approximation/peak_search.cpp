#include "kernels/approximation/peak_search.hpp"

#include "kernels/evaluation/frame.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t peak_samples = 9;
/// Each closes in four times.
constexpr int most_zooms = 18;
/// The search ends when the samples beside the worst one are this close to it.
constexpr double flat_share = 1e-4;

/// The highest sample so far, and the box between its neighbours.
template <int D>
struct Peak {
  double height = -std::numeric_limits<double>::infinity();
  BoxIn<D> around;
  double drop = 0;  // to the lowest of them
};

/// For the difference and for its negative.
template <int D>
using Peaks = std::array<Peak<D>, 2>;

/// Scratch for one task.
template <int D>
class PeakKernel {
 public:
  PeakKernel(const BasicSpline<D>& spline, const BasicField<D>& function)
      : spline_(spline),
        function_(function),
        space_(data_of(spline.space())),
        rule_(tensor_rule(Nodes::uniform, peak_samples, space_.degree)),
        basis_(space_),
        frame_(nullptr) {}

  void load(std::span<const Cell<D>> cells) {
    basis_.load(cells);
    frame_.place(basis_.cells(), rule_);
    frame_.sample(function_, "the function", differences_);
    basis_.polynomial(Access::coefficients(spline_), 0, polynomial_);
    basis_.sample(polynomial_, rule_, {}, values_);
    for (std::size_t i = 0; i < values_.size(); ++i) differences_[i] -= values_[i];
  }

  Peak<D> peak(std::size_t lane, double sign) const {
    const auto height = [&](std::size_t k) { return sign * differences_.at(k, lane); };
    std::size_t best = 0;
    for (std::size_t k = 1; k < differences_.size() / lanes; ++k) best = height(k) > height(best) ? k : best;
    const PerAxis<std::size_t, D> at = place_in(counts_of(rule_), best);
    const PerAxis<std::size_t, D> strides = strides_of(counts_of(rule_));
    Peak<D> found{height(best), {}, 0};
    const Cell<D>& cell = basis_.cell(lane);
    for (const Axis axis : axes<D>) {
      if (at[axis] > 0) found.drop = std::max(found.drop, found.height - height(best - strides[axis]));
      if (at[axis] + 1 < peak_samples) found.drop = std::max(found.drop, found.height - height(best + strides[axis]));
      // A neighbour may lie beyond the box, though not beyond the element.
      const double gap = cell.box[axis].length() / (peak_samples - 1);
      const double place = cell.box[axis].lo + gap * static_cast<double>(at[axis]);
      found.around[axis] = common({place - gap, place + gap}, space_.element(cell.element)[axis]);
    }
    return found;
  }

 private:
  const BasicSpline<D>& spline_;
  const BasicField<D>& function_;
  const SpaceData<D>& space_;
  TensorRule<D> rule_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  Packs polynomial_;
  Packs values_;
  Packs differences_;
};

constexpr std::array<double, 2> signs{1, -1};

/// Gathers boxes of any elements into batches, and calls `on_lane` for each once its batch is sampled.
template <int D, class OnLane>
class BoxQueue {
 public:
  BoxQueue(PeakKernel<D>& kernel, const OnLane& on_lane) : kernel_(kernel), on_lane_(on_lane) {}

  void push(const Cell<D>& cell) {
    cells_[size_++] = cell;
    if (size_ == lanes) flush();
  }
  void flush() {
    if (size_ > 0) kernel_.load({cells_.data(), size_});
    for (std::size_t lane = 0; lane < size_; ++lane) on_lane_(cells_[lane].element, lane);
    size_ = 0;
  }

 private:
  PeakKernel<D>& kernel_;
  const OnLane& on_lane_;
  std::array<Cell<D>, lanes> cells_{};
  std::size_t size_ = 0;
};

}  // namespace

template <int D>
Buffer<Interval> difference_ranges(const BasicSpline<D>& spline, const BasicField<D>& function, const Adjacency& table,
                                   std::size_t resolution) {
  const SpaceData<D>& space = data_of(spline.space());
  const std::size_t count = space.element_count();
  const std::size_t grain = std::clamp<std::size_t>(count / 32, 1, heavy_grain);
  Buffer<Peaks<D>> peaks = filled(count, Peaks<D>{});
  parallel_ranges(count, grain, [&](std::size_t begin, std::size_t end) {
    PeakKernel<D> kernel(spline, function);
    const auto keep_highest = [&](Id element, std::size_t lane) {
      for (std::size_t k = 0; k < signs.size(); ++k) {
        if (const Peak<D> found = kernel.peak(lane, signs[k]); found.height > peaks[element][k].height)
          peaks[element][k] = found;
      }
    };
    BoxQueue queue(kernel, keep_highest);
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      const BoxIn<D> whole = space.element(element);
      PerAxis<std::size_t, D> parts;
      for (const Axis axis : axes<D>) {
        const double gaps = static_cast<double>(resolution) * whole[axis].length() / space.domain[axis].length();
        parts[axis] =
            static_cast<std::size_t>(std::ceil(std::max(gaps, 2.0 * (space.degree[axis] + 1)) / (peak_samples - 1)));
      }
      for (std::size_t i = 0; i < product_of(parts); ++i)
        queue.push({element, part_of(whole, parts, i), table[element]});
    }
    queue.flush();
  });

  for (std::size_t k = 0; k < signs.size(); ++k) {
    double highest = peaks[0][k].height;
    for (const Peaks<D>& each : peaks) highest = std::max(highest, each[k].height);
    // Between samples a cusp can rise by several times the drop beside it.
    const auto may_rise = [&](const Peak<D>& peak) {
      return peak.drop > flat_share * std::abs(peak.height) && peak.height + 8 * peak.drop > highest &&
             area(peak.around) > 0;
    };
    parallel_ranges(count, grain, [&](std::size_t begin, std::size_t end) {
      PeakKernel<D> kernel(spline, function);
      const auto close_in = [&](Id element, std::size_t lane) {
        const double before = peaks[element][k].height;
        peaks[element][k] = kernel.peak(lane, signs[k]);
        peaks[element][k].height = std::max(before, peaks[element][k].height);
      };
      BoxQueue queue(kernel, close_in);
      for (int zoom = 0; zoom < most_zooms; ++zoom, queue.flush()) {
        for (auto element = static_cast<Id>(begin); element < end; ++element) {
          if (may_rise(peaks[element][k])) queue.push({element, peaks[element][k].around, table[element]});
        }
      }
    });
  }
  Buffer<Interval> ranges(count);
  parallel_each(count, light_grain, [&](std::size_t i) { ranges[i] = {-peaks[i][1].height, peaks[i][0].height}; });
  return ranges;
}

WEFT_IN_BOTH_DIMENSIONS(difference_ranges);

}  // namespace weft::detail
