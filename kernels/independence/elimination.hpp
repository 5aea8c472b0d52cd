#pragma once

#include <vector>

#include "engine/base/adjacency.hpp"
#include "engine/space_data.hpp"
#include "kernels/independence/prime_field.hpp"

namespace weft::detail {

struct Term {
  Id index;
  PrimeField::Residue value;
};
/// By increasing index, without zeros.
using SparseResidues = std::vector<Term>;

/// The linear conditions under which a combination of some functions vanishes, in echelon form modulo a prime.
class Elimination {
 public:
  /// `suspects` are the functions, in the order of elimination, and `table` is the space's element table.
  template <int D>
  Elimination(const SpaceData<D>& space, const Adjacency& table, std::span<const Id> suspects, PrimeField field);

  std::size_t nullity() const { return free_.size(); }
  /// Relation number k, over positions in `suspects`. Its last term is 1.
  SparseResidues relation(std::size_t k) const;

 private:
  void add_condition(SparseResidues row);

  PrimeField field_;
  std::vector<SparseResidues> rows_;    // by their first index, where they are 1
  std::vector<std::vector<Id>> users_;  // for each index, the other rows that have it
  std::vector<Id> free_;
};

}  // namespace weft::detail
