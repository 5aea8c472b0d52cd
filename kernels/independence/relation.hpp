#pragma once

#include <weft/independence.hpp>

#include "kernels/independence/elimination.hpp"

namespace weft::detail {

/// Gives numbers to a relation that was found modulo first_field and modulo second_field.
template <int D>
Relation make_relation(const BasicSpace<D>& space, std::span<const Id> suspects, const SparseResidues& first,
                       const SparseResidues& second);

}  // namespace weft::detail
