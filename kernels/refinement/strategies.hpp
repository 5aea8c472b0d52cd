// Each strategy turns marks into lines. Marks are distinct ids in increasing order.
#pragma once

#include <weft/refinement.hpp>

#include "engine/mesh/edit.hpp"

namespace weft::detail {

template <int D>
Buffer<BasicMeshline<D>> structured_lines(const SpaceData<D>& space, std::span<const Id> functions, int multiplicity);

Buffer<Meshline> span_lines(const SpaceData<2>& space, std::span<const Id> elements, Strategy strategy,
                            int multiplicity);

/// `marked` are rows of `table`: the space's functions or its elements.
template <int D>
Buffer<BasicMeshline<D>> graded_lines(const SpaceData<D>& space, const GradedBase<D>& base, const BoxTable<D>& table,
                                      std::span<const Id> marked, int halvings);

/// The tensor mesh on which a space is graded. Throws InputError if there is none.
template <int D>
std::shared_ptr<const GradedBase<D>> graded_base(const SpaceData<D>& space);

/// Extends lines on `axis` until no function is nested.
template <int D>
void expand_until_n2s(Edit<D>& edit, Axis axis, Expansion expansion);

}  // namespace weft::detail
