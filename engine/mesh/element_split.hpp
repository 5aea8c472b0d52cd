#pragma once

#include "engine/mesh/mesh_tables.hpp"
#include "engine/mesh/table_edit.hpp"

namespace weft::detail {

/// Replaces the elements that the `fresh` stretches of line enter by their pieces.
template <int D>
void split_elements(const PerAxis<BoxTable<D>, D>& lines, const BoxIn<D>& domain,
                    std::span<const std::type_identity_t<BoxIn<D>>> fresh, TableEdit<D>& elements);

/// Fills an empty table, by cutting the domain along the lines that traverse it, and its pieces likewise.
template <int D>
void cut_out_elements(const MeshTables<D>& space, BoxTable<D>& elements);

/// Without storing them.
template <int D>
std::size_t count_elements(const MeshTables<D>& space);

}  // namespace weft::detail
