// The faces between elements, and the elements' faces on the boundary, in sets that one pair of rules serves.
#pragma once

#include "kernels/operators/point_sampler.hpp"

namespace weft::detail {

/// Faces across one direction of a patch, or on one joint or side. Index 0 and 1 are their two banks.
template <int D>
struct FaceSet {
  std::array<PatchSide, 2> sides;
  /// The part of each element that is along the face. On the boundary the second list is empty.
  std::array<Buffer<Cell<D>>, 2> cells = {};
  /// For each face, whether the space is cut there.
  Buffer<std::uint8_t> is_cut = {};
  /// Null inside a patch.
  const Joint<D>* joint = nullptr;

  /// For each Gauss point of the first bank, the same one among the second's.
  std::vector<std::size_t> facing_points(PerAxis<int, D> points) const;
};

/// The faces above the elements `below` for which wanted(element, multiplicity) holds, but for those in a joint.
template <int D>
FaceSet<D> faces_above(const PatchOf<D>& patch, const Topology<D>& topology, Axis axis, std::span<const Id> below,
                       FunctionRef<bool(Id, int)> wanted);

template <int D>
FaceSet<D> faces_of(const Joint<D>& joint, const PatchSpaces<D>& spaces);

/// `make_body()` gives each task a body(first, count, sums), which finds two numbers for each of up to `lanes` faces.
template <int D, class MakeBody>
std::vector<std::array<double, 2>> sum_on_faces(const FaceSet<D>& faces, const MakeBody& make_body) {
  std::vector<std::array<double, 2>> sums(faces.cells[0].size());
  parallel_ranges(sums.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    auto body = make_body();
    for (std::size_t first = begin; first < end; first += lanes)
      body(first, std::min(lanes, end - first), &sums[first]);
  });
  return sums;
}

}  // namespace weft::detail
