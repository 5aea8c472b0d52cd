#pragma once

#include <bit>

#include "kernels/domain/glue.hpp"

namespace weft::detail {

/// As many as a word has bits.
inline constexpr int most_components = 64;

/// The unknowns of a linear system. Gluing and Dirichlet conditions are the same thing to it: each function of each
/// patch is an unknown, which it may share with others, or has a fixed coefficient.
struct Numbering {
  /// The functions that are unknowns, patch by patch along a space-filling curve. Of glued ones only the leader is
  /// here.
  Buffer<Id> functions;
  /// For each function its row and column, or no_id if its coefficient is fixed.
  Buffer<Id> index;
  /// [function][component]: the fixed coefficient, and 0 for unknowns. May be empty if none is fixed.
  Buffer<double> fixed;
  /// With more than one, a function has an index unless all are fixed, and an unknown for each of the others.
  int components = 1;
  /// Then for each index, a bit for each component that is free, and the first unknown.
  Buffer<Bits> free = {};
  Buffer<Id> firsts = {};

  std::size_t first_unknown(std::size_t of_index) const { return components == 1 ? of_index : firsts[of_index]; }
  /// Whether it is glued to a leader, whose unknowns it shares.
  bool is_follower(std::size_t function) const {
    return index[function] != no_id && functions[index[function]] != function;
  }
  /// Or no_id.
  Id unknown(std::size_t function, std::size_t component) const {
    const Id own = index[function];
    if (components == 1 || own == no_id) return own;
    return (free[own] >> component & 1U) == 0 ? no_id
                                              : firsts[own] + std::popcount(free[own] & ((Bits{1} << component) - 1));
  }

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
