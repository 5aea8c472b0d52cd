#pragma once

#include "engine/mesh/table_edit.hpp"

namespace weft::detail {

/// Replaces the elements that the `fresh` stretches of line enter by their pieces.
template <int D>
void split_elements(const PerAxis<BoxTable<D>, D>& lines, const BoxIn<D>& domain,
                    std::span<const std::type_identity_t<BoxIn<D>>> fresh, TableEdit<D>& elements);

/// Cuts boxes along the lines that traverse them, until none does, and adds the pieces as elements.
template <int D>
void add_elements(const PerAxis<BoxTable<D>, D>& lines, Buffer<BoxIn<D>> boxes, TableEdit<D>& elements);

}  // namespace weft::detail
