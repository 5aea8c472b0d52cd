#pragma once

#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// Whether `outer` holds `inner` when each end is pushed outward by its multiplicity times epsilon.
inline bool encloses(std::span<const double> outer, std::span<const double> inner) {
  const std::size_t last = outer.size() - 1;
  if (outer[0] > inner[0] || outer[last] < inner[last]) return false;
  for (std::size_t i = 1; inner[i] == outer[0]; ++i) {
    if (outer[i] != outer[0]) return false;
  }
  for (std::size_t i = last - 1; inner[i] == outer[last]; --i) {
    if (outer[i] != outer[last]) return false;
  }
  return true;
}

inline bool encloses(const BoxTable& functions, Id outer, Id inner) {
  return encloses(functions.coordinates.x[outer], functions.coordinates.x[inner]) &&
         encloses(functions.coordinates.y[outer], functions.coordinates.y[inner]);
}

inline bool is_nested(const BoxTable& functions, Id inner, Id outer) {
  return inner != outer && functions.is_live(inner) && functions.is_live(outer) && encloses(functions, outer, inner);
}

/// Calls visit(outer) for the functions that `inner` is nested in.
template <class Visit>
void for_each_outer(const BoxTable& functions, Id inner, Cursor& cursor, const Visit& visit) {
  functions.hash.search<Match::covers, Match::covers>(functions.grid_box(inner), cursor, [&](Id outer) {
    if (is_nested(functions, inner, outer)) visit(outer);
  });
}

/// Calls visit(inner) for the functions that are nested in `outer`.
template <class Visit>
void for_each_inner(const BoxTable& functions, Id outer, Cursor& cursor, const Visit& visit) {
  functions.hash.search<Match::within, Match::within>(functions.grid_box(outer), cursor, [&](Id inner) {
    if (is_nested(functions, inner, outer)) visit(inner);
  });
}

/// Throws InputError, which names `method`, unless the space is N2S.
void require_n2s(const SpaceData& space, std::string_view method);

}  // namespace weft::detail
