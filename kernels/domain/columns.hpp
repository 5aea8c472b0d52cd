// The strategies keep the shape of the cells that they start from. On a long domain that shape can be far from what the
// solution needs, so the adaptive loop first shortens the cells, by whole lines, while the mesh is still a tensor mesh
// there.
#pragma once

#include "kernels/domain/conform.hpp"

namespace weft::detail {

/// Graded cells are up to twice as long as they are wide in any case. One that is longer than this is stretched.
inline constexpr double most_graded_aspect = 2.2;

/// The squared error that an element owes to its length along one axis.
struct LengthError {
  Id element;
  Axis axis;
  double squared;
};

/// If those errors are most of `squared_total`, halves the columns that hold the worst of them, on through the patches
/// that they meet. Returns false, with no change, if they are not, or if the columns have been refined already or the
/// strategy is not N2S2 or graded.
template <int D>
bool shorten_columns(const Topology<D>& topology, multipatch::Splines<D>& splines,
                     const std::vector<std::vector<LengthError>>& errors, double squared_total, Strategy strategy);

}  // namespace weft::detail
