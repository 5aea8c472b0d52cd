#pragma once

#include <vector>

#include <weft/spline.hpp>

namespace weft {

enum class Strategy : std::uint8_t {
  /// A structured step, then tensor expansions until no function is nested. Needs an open mesh.
  n2s2,
  /// Halves every knot span of each marked function. The result can be linearly dependent.
  structured,
  /// Halves cells in alternating directions, together with their shadows. N2S without repair, with cells within
  /// 2:1 of their starting shape. Needs an open tensor mesh, or one that this strategy made.
  graded,
  /// A cross through each marked element, over the supports of all its functions. Can be linearly dependent.
  /// For surfaces only, as is the next.
  full_span,
  /// The same over the shortest support in each direction. Can be linearly dependent.
  min_span
};

/// How N2S2 removes nested functions. One-directional expansions are of the lines x = constant in a space's first N2S2
/// step, of y = constant in its second, and so on in turn.
enum class Expansion : std::uint8_t {
  /// One function at a time, the largest support first.
  ordered,
  /// All functions that have nested ones at once, repeatedly.
  parallel,
  /// As ordered, in all directions.
  full
};

struct RefineOptions {
  Strategy strategy = Strategy::n2s2;
  Expansion expansion = Expansion::ordered;
  /// Graded: 1 halves the coarsest cells of a support, 2 the next level as well, and in a volume 3 the one after that.
  int halvings = 2;
  /// Of new lines, from 1 to degree + 1. Graded refinement allows only 1.
  int multiplicity = 1;
};

// The next three keep a spline's values, renumber functions and elements in a way that does not depend on the number of
// threads, and leave the target unchanged if they throw. Ids may repeat and come in any order.

/// One step on marked functions. The span strategies take the element at each one's Greville point.
void refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options = {});

/// One step on marked elements. N2S2 and structured refinement take all the functions on them; graded refinement
/// halves just these elements and their shadows.
void refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options = {});

/// Repairs any open LR mesh: expands until no function is nested.
void make_n2s(Refinable target, Expansion expansion = Expansion::ordered);

/// Takes graded refinement back where only marked functions go: all others stay, with their coefficients. A sweep
/// undoes one halving, down to the tensor mesh that refinement started from. A spline is projected locally, and keeps
/// its values if the coarser space holds it. Returns whether the mesh changed, and throws InputError if it is not
/// graded.
bool coarsen(Refinable target, const std::vector<Id>& functions, int sweeps = 1);

/// Throws LimitError if a space of that many functions would pass the limit or the memory, as `strategy` stores it.
template <int D>
void require_room_for(double functions, DegreeIn<D> degree, Strategy strategy);

namespace volume {
void refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options = {});
void refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options = {});
void make_n2s(Refinable target, Expansion expansion = Expansion::ordered);
bool coarsen(Refinable target, const std::vector<Id>& functions, int sweeps = 1);
}  // namespace volume

}  // namespace weft
