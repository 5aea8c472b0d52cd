// Each strategy turns marks into lines. Marks are distinct ids in increasing order.
#pragma once

#include <weft/refinement.hpp>

#include "engine/mesh/edit.hpp"

namespace weft::detail {

Buffer<Meshline> structured_lines(const SpaceData& space, std::span<const Id> functions, int multiplicity);

Buffer<Meshline> span_lines(const SpaceData& space, std::span<const Id> elements, Strategy strategy, int multiplicity);

/// `marked` are rows of `table`: the space's functions or its elements.
Buffer<Meshline> graded_lines(const SpaceData& space, const GradedBase& base, const BoxTable& table,
                              std::span<const Id> marked, int halvings);

/// The tensor mesh on which a space is graded. Throws InputError if there is none.
std::shared_ptr<const GradedBase> graded_base(const SpaceData& space);

/// Extends lines on `axis` until no function is nested.
void expand_until_n2s(Edit& edit, Axis axis, Expansion expansion);

}  // namespace weft::detail
