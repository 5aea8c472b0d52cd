#pragma once

#include "kernels/domain/glue.hpp"

namespace weft::detail {

/// The unknowns of a linear system. Gluing and Dirichlet conditions are the same thing to it: each function of each
/// patch is an unknown, which it may share with others, or has a fixed coefficient.
struct Numbering {
  /// The functions that are unknowns, patch by patch along a space-filling curve. Of glued ones only the leader is
  /// here.
  Buffer<Id> functions;
  /// For each function its row and column, or no_id if its coefficient is fixed.
  Buffer<Id> index;
  /// For each function the fixed coefficient, and 0 for unknowns. Empty if none is fixed.
  Buffer<double> fixed;

  /// Indexed by function id.
  template <int D>
  static Numbering by_id(const SpaceData<D>& space);
  /// Indexed along the curve, without `fixed_functions`, which hold all or none of each glued set. Their coefficients
  /// are 0 to begin with.
  template <int D>
  static Numbering along_curve(const PatchSpaces<D>& spaces, std::span<const Id> fixed_functions = {},
                               const Glued& glued = {});
};

}  // namespace weft::detail
