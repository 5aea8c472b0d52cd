#pragma once

#include "engine/mesh/line_edit.hpp"

namespace weft::detail {

/// Replaces the elements that the fresh parts of `runs` enter by their pieces.
void split_elements(SpaceData& space, std::span<const NewRun> runs, TableEdit& elements);

/// Cuts boxes along the lines that traverse them, until none does, and adds the pieces as elements.
void add_elements(SpaceData& space, Buffer<Box> boxes, TableEdit& elements);

}  // namespace weft::detail
