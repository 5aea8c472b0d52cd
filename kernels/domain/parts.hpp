// Spreads graded spaces over ranks, refines them there, and gathers them again. All ranks call these together.
//
// A graded mesh is closed under rules that each lead from one cut to others, so a union of graded meshes is graded.
// Each rank therefore refines its own part, shadows and joints included, and sends the new cuts to whoever needs them.
// One round of messages is enough. When the shares have become uneven, the boxes are drawn anew and the parts rebuilt.
#pragma once

#include "kernels/domain/ownership.hpp"
#include "kernels/domain/partition.hpp"

namespace weft::detail {

// `Patch` is a space or a spline.

/// Why these cannot be spread, or nothing.
template <int D>
std::string obstacle_to_spreading(const DomainData<D>& domain, const multipatch::Spaces<D>& spaces);

// On whole spaces these two need no session.
template <int D>
Partition<D> partition_for(const multipatch::Spaces<D>& spaces, int rank_count);
template <int D>
multipatch::Spaces<D> parts_for(const std::shared_ptr<const DomainData<D>>& domain, const multipatch::Spaces<D>& spaces,
                                const Partition<D>& partition, int rank);

/// From whole spaces, or from other parts.
template <int D, class Patch>
std::vector<Patch> spread(const std::shared_ptr<const DomainData<D>>& domain, const std::vector<Patch>& patches);

/// Whole ones stay as they are.
template <int D, class Patch>
std::vector<Patch> gathered(const std::vector<Patch>& patches);

inline std::string gathering_note(const std::string& cause) {
  return "every rank holds the whole space here, since " + cause;
}

/// As refine_together(). Only the marks on what a rank owns count.
template <int D, class Patch>
void refine_parts(std::vector<Patch>& patches, multipatch::Marks marks, const RefineOptions& options, Things things);

/// As coarsen_together().
template <int D, class Patch>
bool coarsen_parts(std::vector<Patch>& patches, const multipatch::Marks& marks, int sweeps);

}  // namespace weft::detail
