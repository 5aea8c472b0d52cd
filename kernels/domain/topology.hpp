// How the patches of a domain hang together, in their parameters.
#pragma once

#include <vector>

#include <weft/detail/message.hpp>
#include <weft/multipatch.hpp>

#include "engine/queries.hpp"

namespace weft::detail {

using multipatch::PatchSide;

/// A side of a patch, or one bank of a part of a cut inside it.
template <int D>
struct PatchFace {
  std::size_t patch;
  /// Of what lies next to it.
  Side side;
  BoxIn<D> box;

  Axis normal() const { return axis_of(side); }
  double at() const { return box[normal()].lo; }
  PatchSide name() const { return {patch, side}; }
  /// Whether a function or an element with these knots ends here from the right side.
  bool borders(const BoxIn<D>& other) const {
    return position_of(side, other) == at() &&
           on_all_axes<D>([&](Axis axis) { return axis == normal() || overlap(other[axis], box[axis]); });
  }
  bool has_trace_of(const Knots<D>& knots) const {
    return borders(support_of(knots)) && multiplicity_of(at(), knots[normal()]) + 1U == knots[normal()].size();
  }
};

/// Two faces that are glued. All that is per axis is by the first face's axes.
template <int D>
struct Joint {
  std::array<PatchFace<D>, 2> faces;
  /// The second face's axis that runs the same way,
  PerAxis<Axis, D> directions;
  /// or the opposite way.
  PerAxis<bool, D> reversed = {};
  /// The breakpoints of both patches, each increasing. They differ by a file's rounding, so parameters are carried over
  /// span by span.
  PerAxis<std::array<std::vector<double>, 2>, D> breaks = {};
  /// It closes a part of a cut that the space has along a whole line, and the map has not.
  bool is_inner = false;

  double carry(Axis axis, double at) const;
  /// From the first face to the second.
  BoxIn<D> carry(const BoxIn<D>& box) const;
  Joint flipped() const;
};

template <int D>
struct Collapse {
  PatchFace<D> face;
  /// Along which the face has no length.
  PerAxis<bool, D> axes;
};

/// A patch's axis, among those that face it across interfaces.
struct DirectionClass {
  std::size_t number;
  bool is_reversed;
};

template <int D>
struct Topology {
  std::vector<Joint<D>> joints;
  std::vector<Collapse<D>> collapses;

  bool empty() const { return joints.empty() && collapses.empty(); }
  /// Each joint from both sides.
  std::vector<Joint<D>> both_ways() const;
  /// Classes are numbered by their first member.
  std::vector<PerAxis<DirectionClass, D>> direction_classes(std::size_t patches) const;
};

/// The tangential axes of a side, in their order.
template <int D>
constexpr std::array<Axis, D - 1> tangents_of(Side side) {
  std::array<Axis, D - 1> tangents{};
  for (int k = 0; k < D - 1; ++k) tangents[k] = axes<D>[k < static_cast<int>(axis_of(side)) ? k : k + 1];
  return tangents;
}

}  // namespace weft::detail
