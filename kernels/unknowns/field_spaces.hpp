// The spaces of several fields, from the graded mesh of one.
//
// All have the same cells, which first get the shadows of the highest degree. Each cut is then knot insertion in every
// one of the spaces. Along the cut's direction it adds one function to the higher degree and its derivative to the
// lower, whatever the cross-section, so a de Rham sequence that is exact on the tensor mesh stays so.
//
// Where the map or the given space has only some derivatives, the top of each sequence has as many, and its derivatives
// one fewer.
#pragma once

#include "kernels/unknowns/fields.hpp"

namespace weft::detail {

template <int D>
struct FieldSpaces {
  /// The given spaces, with the cuts that were added.
  multipatch::Spaces<D> mesh;
  /// For each field, in the order of FieldSplines.
  std::vector<multipatch::Spaces<D>> fields;
};

/// Throws InputError unless the spaces are graded or tensor spaces.
template <int D>
FieldSpaces<D> field_spaces(const DomainData<D>& domain, const Topology<D>& topology,
                            const multipatch::Spaces<D>& spaces, std::span<const forms::Unknown> fields);

}  // namespace weft::detail
