// Refinement across joints. Each patch is refined by itself, and then gets what the facing sides have and it lacks,
// again and again until nothing is missing.
#pragma once

#include "kernels/domain/domain.hpp"
#include "kernels/domain/glue.hpp"

namespace weft::detail {

// `Patch` is a space or a spline. Those that take marks change nothing if they throw.

/// Graded patches halve the elements that are longer than those facing them. Other surfaces get the missing lines
/// across their first functions, and are repaired if the strategy is N2S2. Other volumes stay as they are.
template <int D, class Patch>
void conform(const Topology<D>& topology, std::vector<Patch>& patches, const RefineOptions& options);

/// The marks are functions, or with `Things::elements` elements.
template <int D, class Patch>
void refine_together(const Topology<D>& topology, std::vector<Patch>& patches, const multipatch::Marks& marks,
                     const RefineOptions& options, Things things = Things::functions);

/// Each set of glued functions gets the mean of its coefficients.
template <int D>
void make_continuous(const Topology<D>& topology, std::vector<BasicSpline<D>>& splines);

/// Sorts the marks, and drops those on functions that are glued to one without a mark.
template <int D>
void unmark_held_functions(const PatchSpaces<D>& spaces, const Topology<D>& topology, multipatch::Marks& marks);

template <int D, class Patch>
bool coarsen_together(const Topology<D>& topology, std::vector<Patch>& patches, multipatch::Marks marks, int sweeps);

}  // namespace weft::detail

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names of templates
#define WEFT_ON_ALL_PATCHES(function)                                       \
  template decltype(function<2, Space>) function<2, Space>;                 \
  template decltype(function<2, Spline>) function<2, Spline>;               \
  template decltype(function<3, volume::Space>) function<3, volume::Space>; \
  template decltype(function<3, volume::Spline>) function<3, volume::Spline>
// NOLINTEND(bugprone-macro-parentheses)
