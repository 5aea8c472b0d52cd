#pragma once

#include "kernels/domain/domain.hpp"

namespace weft::detail {

/// A Poisson problem on a domain, patch by patch. One on a single patch is the ordinary case of it.
template <int D>
struct Posed {
  Posed(const BasicPoissonProblem<D>& problem, const SpaceData<D>& space)
      : patches{problem}, mappings{mapping_of(problem.geometry, space)} {}
  /// Without a domain there is one patch, whose map is the identity.
  Posed(const multipatch::PoissonProblem& problem, const DomainData<D>* domain);

  /// A side that is joined has no flux here. The geometries are not looked at.
  std::vector<BasicPoissonProblem<D>> patches;
  Mappings<D> mappings;
  /// Without the joints that a condition cuts.
  Topology<D> topology;

  std::size_t size() const { return patches.size(); }
  const Mapping<D>* mapping(std::size_t patch) const { return mappings[patch].get(); }
  /// Its faces that are in a joint, or collapsed.
  std::vector<PatchFace<D>> joined_faces(std::size_t patch) const;
};

}  // namespace weft::detail
