#pragma once

#include "engine/mesh/table_edit.hpp"

namespace weft::detail {

/// Replaces the elements that the `fresh` stretches of line enter by their pieces.
void split_elements(const PerAxis<BoxTable>& lines, const Box& domain, std::span<const Box> fresh, TableEdit& elements);

/// Cuts boxes along the lines that traverse them, until none does, and adds the pieces as elements.
void add_elements(const PerAxis<BoxTable>& lines, Buffer<Box> boxes, TableEdit& elements);

}  // namespace weft::detail
