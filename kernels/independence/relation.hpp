#pragma once

#include <weft/independence.hpp>

#include "kernels/independence/elimination.hpp"

namespace weft::detail {

/// Gives numbers to a relation that was found modulo first_field and modulo second_field.
Relation make_relation(const Space& space, std::span<const Id> suspects, const SparseResidues& first,
                       const SparseResidues& second);

}  // namespace weft::detail
