// The right side of a form on a patch that has blocks, with no table of the elements' functions.
#pragma once

#include "kernels/operators/sampled_factors.hpp"

namespace weft::detail {

/// Returns [function][component]. Like an assembly, it notes the traits of the left side.
template <int D>
Buffer<double> block_load(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components,
                          FormTraits& traits, Shortcut<D> shortcut = {});

}  // namespace weft::detail
