// What makes a graded space one rank's part of a larger one.
//
// Each rank has a box in the parameters of some patches. It owns the elements whose lower corner lies there, and the
// functions whose middle knots do. Its part is an ordinary graded space on the whole patch, and a subspace of the whole
// one. At each level it has the true cells for ghost_cells() beyond its box, and further out it is as coarse as it can
// be. Even the starting mesh loses its knots there. So all kernels run on a part unchanged, what they find for the
// things that it owns is true, and nothing in it grows with the whole space.
#pragma once

#include <optional>

#include <weft/error.hpp>

#include "engine/base/knots.hpp"
#include "engine/base/ranks.hpp"
#include "engine/graded/hierarchy.hpp"

namespace weft::detail {

/// Between two exchanges, a step of the multigrid smoother spoils this many places.
constexpr int exchanged_cells(int degree) { return 4 * degree + 1; }
constexpr int ghost_cells(int degree) { return exchanged_cells(degree) + degree + 1; }

/// The same on all ranks.
template <int D>
struct PatchShares {
  /// Of the whole starting mesh.
  PerAxis<AxisKnots, D> knots;
  /// They tile the patch.
  std::vector<std::pair<int, BoxIn<D>>> boxes;

  BoxIn<D> domain() const {
    return per_axis<D>([&](Axis axis) { return Interval{knots[axis].breaks().front(), knots[axis].breaks().back()}; });
  }
  std::optional<BoxIn<D>> box_of(int rank) const {
    const auto found = std::ranges::find(boxes, rank, &std::pair<int, BoxIn<D>>::first);
    return found != boxes.end() ? std::optional(found->second) : std::nullopt;
  }
  int owner_of(PointIn<D> point) const {
    return std::ranges::find_if(boxes,
                                [&, whole = domain()](const auto& own) { return holds(own.second, point, whole); })
        ->first;
  }
};

template <int D>
PointIn<D> anchor_of(const Knots<D>& knots) {
  return per_axis<D>([&](Axis axis) { return knots[axis][(knots[axis].size() - 1) / 2]; });
}

template <int D>
struct DomainData;

template <int D>
struct Part {
  std::shared_ptr<const PatchShares<D>> shares;
  std::optional<BoxIn<D>> box;
  /// The whole mesh's starting cells that the part has too, and how many fewer it has below those.
  IndexBox<D> window;
  Place<D> offsets;
  /// That it was spread on.
  std::shared_ptr<const DomainData<D>> domain = {};

  bool owns(PointIn<D> point) const { return box && holds(*box, point, shares->domain()); }
  /// A function or an element.
  bool owns(const Knots<D>& knots) const { return owns(anchor_of(knots)); }
};

template <int D>
struct SpaceData;

/// Null unless it is a part. Throws InputError if the session has ended.
template <int D>
const Ranks* ranks_of(const SpaceData<D>& space) {
  if (space.part && session_ranks() == nullptr) throw InputError("a distributed space needs its PetscSession");
  return space.part ? session_ranks() : nullptr;
}

/// With that many more cells of those depths on each side, or for a negative number fewer.
template <int D>
BoxIn<D> widened(const BoxIn<D>& box, const PerAxis<const AxisKnots*, D>& knots, PerAxis<int, D> depths, int cells) {
  return per_axis<D>([&](Axis axis) {
    const auto end = [&](double at, Index step) {
      const Index place = knots[axis]->cell_at(depths[axis], at) + step;
      return knots[axis]->coordinate(depths[axis], std::clamp<Index>(place, 0, knots[axis]->cell_count(depths[axis])));
    };
    return Interval{end(box[axis].lo, -cells), end(box[axis].hi, cells + 1)};
  });
}

/// For each breakpoint, the number of rounds of multigrid coarsening that it lives through.
std::vector<int> coarsening_rounds(const std::vector<double>& breaks);

}  // namespace weft::detail
