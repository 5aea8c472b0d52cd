// Spaces that are spread over the ranks of a PetscSession (<weft/petsc.hpp>).
//
// Each rank then holds a *part*: an ordinary graded space on each patch, which is the true one in and around the rank's
// own region, and coarse elsewhere. Ids are those of the part. On a Domain, marking, refine(), coarsen(), solve(),
// adapt(), evaluate(), integrate(), errors_of() and summary_of() take parts, and so do the writers of .weft and .pvtu
// files. All ranks call them together. Other functions of a Domain throw InputError, and those of one space or spline
// see just the part.
#pragma once

#include <weft/multipatch.hpp>

namespace weft::multipatch {

/// Replaces spaces or splines that are the same on all ranks by this rank's parts. Where it cannot, as with the N2S2
/// strategy or without a session, it leaves them whole and returns why.
template <int D, class Patch>
std::string distribute(const Domain<D>& domain, std::vector<Patch>& patches);

/// The whole again, on every rank. What is whole already stays as it is.
template <template <int> class Patch, int D>
void gather(std::vector<Patch<D>>& patches);

struct RankShare {
  /// That it owns.
  std::size_t functions = 0;
  std::size_t elements = 0;
  /// Its other functions.
  std::size_t ghosts = 0;
  /// Of the process's resident memory, so far.
  std::size_t peak_bytes = 0;
};

/// For each rank. Empty if the spaces are whole.
template <int D>
std::vector<RankShare> shares_of(const Spaces<D>& spaces);

}  // namespace weft::multipatch
