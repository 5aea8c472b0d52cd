// Graded refinement and coarsening of a space or a spline. Marks are distinct ids in increasing order.
#pragma once

#include "engine/graded/tile_knots.hpp"
#include "engine/space_data.hpp"

namespace weft::detail {

template <int D>
void refine_graded(BasicRefinable<D> target, Things things, std::span<const Id> marked, int halvings);

/// With whatever it takes to make those cells.
template <int D>
void halve_cells(BasicRefinable<D> target, const CellLists<D>& cells);

/// The caller sees to it that what is left is graded.
template <int D>
void join_cells(BasicRefinable<D> target, CellLists<D> cuts);

/// Returns whether the mesh changed.
template <int D>
bool coarsen_graded(BasicRefinable<D> target, std::span<const Id> functions, int sweeps);

/// A space's hierarchy, which is looked for if the space is stored as tables.
template <int D>
struct Recognised {
  Hierarchy<D> hierarchy;
  /// For each function of the hierarchy its id in the tables. Empty if the space has the hierarchy's ids.
  Buffer<Id> functions = {};
};

/// Throws InputError if the mesh is not graded.
template <int D>
Recognised<D> recognise_graded(const SpaceData<D>& space);

template <int D>
GradedBase<D> base_of(const Hierarchy<D>& hierarchy) {
  return {per_axis<D>([&](Axis axis) { return hierarchy.knots(axis).breaks(); }), hierarchy.order()};
}

}  // namespace weft::detail
