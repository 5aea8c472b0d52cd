// Each strategy but the graded one turns marks into lines. Marks are distinct ids in increasing order.
#pragma once

#include <weft/refinement.hpp>

#include "engine/mesh/edit.hpp"

namespace weft::detail {

template <int D>
Buffer<BasicMeshline<D>> structured_lines(const MeshTables<D>& space, std::span<const Id> functions, int multiplicity);

Buffer<Meshline> span_lines(const MeshTables<2>& space, std::span<const Id> elements, Strategy strategy,
                            int multiplicity);

/// Extends lines on `axis` until no function is nested.
template <int D>
void expand_until_n2s(Edit<D>& edit, Axis axis, Expansion expansion);

}  // namespace weft::detail
