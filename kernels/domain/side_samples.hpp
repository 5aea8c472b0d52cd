#pragma once

#include "kernels/domain/topology.hpp"
#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// A side of a patch in physical space.
template <int D>
class SideSamples {
 public:
  /// Along each of the side's directions, with both ends.
  static constexpr std::size_t count = D == 2 ? 33 : 9;

  SideSamples(const Mapping<D>& mapping, PatchSide side);

  const Mapping<D>& mapping() const { return *mapping_; }
  const PatchFace<D>& face() const { return face_; }
  /// It holds the side.
  const volume::Box& bounds() const { return bounds_; }
  /// Of the longest line along an axis.
  double length(Axis axis) const { return lengths_[axis]; }
  /// The least of the patch's depth and the side's lengths.
  double size() const;

  /// `place` counts samples on the side's axes.
  const volume::Point& sample(PerAxis<std::size_t, D> place) const {
    return samples_[sum_over<D>([&](Axis axis) { return place[axis] * strides_of(counts())[axis]; })];
  }
  PerAxis<std::size_t, D> counts() const {
    return per_axis<D>([&](Axis axis) { return axis == face_.normal() ? 1 : count; });
  }

  /// The distance from a point, if the nearest point of the side is not on its rim.
  std::optional<double> distance_across(const volume::Point& point) const;

 private:
  const Mapping<D>* mapping_;
  PatchFace<D> face_;
  std::vector<volume::Point> samples_;
  volume::Box bounds_;
  PointIn<D> lengths_;
};

}  // namespace weft::detail
