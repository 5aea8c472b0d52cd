// Which cells of a hierarchy a step halves, or makes whole again.
//
// Before a cell is halved its *shadow* must exist: the cells of its level up to the degree to either side, along the
// direction of the cut. Then each cut is knot insertion in one row of functions, and no element is ever overloaded.
#pragma once

#include "engine/graded/tile_knots.hpp"

namespace weft::detail {

/// Increasing ids as the bits of each level's tiles, with the two words of a row in Tile::first and Tile::second.
template <int D>
CellLists<D> marked_tiles(const Hierarchy<D>& hierarchy, Things things, std::span<const Id> ids);

/// The new cuts that halve the coarsest cells under each mark, and one more level for each further halving, with those
/// that their shadows need. Throws DepthError if a cell is too small.
template <int D>
CellLists<D> cuts_for(const Hierarchy<D>& hierarchy, Things things, const CellLists<D>& marked, int halvings);

/// The cuts without which some function would not be in the basis, the marked ones aside.
template <int D>
CellLists<D> needed_cuts(const Hierarchy<D>& hierarchy, const CellLists<D>& marked);

/// The cuts that are neither among those nor needed for a shadow. All can go at once.
template <int D>
CellLists<D> removable_cuts(const Hierarchy<D>& hierarchy, const CellLists<D>& needed);

/// The cuts that are neither among `kept` nor needed to make those.
template <int D>
CellLists<D> cuts_beyond(const Hierarchy<D>& hierarchy, const CellLists<D>& kept);

}  // namespace weft::detail
