// Finds the elements on which Gauss points cannot be trusted with the factors of a form, and cuts them into boxes on
// which they can.
//
// Each element is sampled on uniform grids that reach to just inside its edges. On a grid of n points a smooth function
// has a tiny difference of order n - 1, while a jump or a spike has one of at least its height. A box where that is so
// is rough. The roughest box is cut, along the rough direction if there is only one, for a fixed number of rounds.
// On the other boxes the same difference tells how many Gauss points the factors need.
#pragma once

#include "kernels/operators/point_sampler.hpp"

namespace weft::detail {

/// The factors of a form are looked at in four sums: those of v and of its derivatives, on each side.
enum Channel : std::uint8_t { source_channel, prestress_channel, reaction_channel, stiffness_channel };
inline constexpr std::size_t channel_count = 4;

/// Runs the summands on the sampler's points. A channel without terms is left empty.
template <int D>
void sum_channels(PointSampler<D>& sampler, std::span<const Summand> summands, std::array<Packs, channel_count>& sums);

struct Sampling {
  /// Samples across the domain. With 0 each element is judged as a whole, and is not cut.
  std::size_t resolution;
  /// Or else elements that are smaller than the samples' spacing are looked at only near something rough.
  bool is_thorough = false;
};

template <int D>
class Roughness {
 public:
  struct Finding {
    Id element;
    /// For each channel, the directions in which it is rough somewhere on the element.
    std::array<PerAxis<bool, D>, channel_count> is_rough;
    /// For each channel, how far its integral over the boxes may still be off.
    std::array<double, channel_count> doubt;
    std::size_t first_box;
    std::size_t box_count;
    /// The last of its boxes are still rough.
    std::size_t rough_count;
  };

  /// Finds nothing.
  Roughness() = default;
  /// Only along `side`, if there is one.
  Roughness(const PatchOf<D>& patch, std::span<const Summand> summands, int components, Sampling sampling,
            std::optional<Side> side = {});

  /// By increasing element.
  std::span<const Finding> findings() const { return findings_; }
  const Finding* find(Id element) const {
    return element < is_found_.size() && is_found_[element] ? &search(element) : nullptr;
  }
  /// They tile the element. None if it is not rough.
  std::span<const BoxIn<D>> boxes(Id element) const {
    const Finding* const finding = find(element);
    return finding == nullptr ? std::span<const BoxIn<D>>()
                              : std::span(&boxes_[finding->first_box], finding->box_count);
  }

  /// Of each channel on the large elements that are not rough, as in Quadrature.
  std::array<PointIn<D>, channel_count> reach{};
  /// Roughly, the integral of each channel's size.
  std::array<double, channel_count> magnitude{};
  /// Whether the loads were zero at every sample.
  bool is_unloaded = true;

 private:
  const Finding& search(Id element) const;

  std::vector<bool> is_found_;
  Buffer<Finding> findings_;
  Buffer<BoxIn<D>> boxes_;
};

/// The rule for the boxes, on an element that has `least` points at least.
template <int D>
PerAxis<int, D> box_rule(PerAxis<int, D> least) {
  constexpr int box_points = 5;
  return per_axis<D>([&](Axis axis) { return std::max(least[axis], box_points); });
}

}  // namespace weft::detail
