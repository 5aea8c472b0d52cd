#pragma once

#include "engine/space_data.hpp"

namespace weft::detail {

/// Whether `outer` holds `inner` when each end is pushed outward by its multiplicity times epsilon.
inline bool encloses(KnotRow outer, KnotRow inner) {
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

template <int D>
bool encloses(const FunctionTable<D>& functions, Id outer, Id inner) {
  return on_all_axes<D>(
      [&](Axis axis) { return encloses(functions.coordinates[axis][outer], functions.coordinates[axis][inner]); });
}

template <int D>
bool is_nested(const FunctionTable<D>& functions, Id inner, Id outer) {
  return inner != outer && functions.is_live(inner) && functions.is_live(outer) && encloses(functions, outer, inner);
}

/// Calls visit(outer) for the functions that `inner` is nested in.
template <int D, class Visit>
void for_each_outer(const FunctionTable<D>& functions, Id inner, Cursor& cursor, const Visit& visit) {
  functions.hash.template search<Match::covers, Match::covers>(functions.grid_box(inner), cursor, [&](Id outer) {
    if (is_nested(functions, inner, outer)) visit(outer);
  });
}

/// Calls visit(inner) for the functions that are nested in `outer`.
template <int D, class Visit>
void for_each_inner(const FunctionTable<D>& functions, Id outer, Cursor& cursor, const Visit& visit) {
  functions.hash.template search<Match::within, Match::within>(functions.grid_box(outer), cursor, [&](Id inner) {
    if (is_nested(functions, inner, outer)) visit(inner);
  });
}

template <int D>
bool has_nested_functions(const SpaceData<D>& space);

/// Throws InputError, which names `method`, unless the space is N2S.
template <int D>
void require_n2s(const SpaceData<D>& space, std::string_view method);

}  // namespace weft::detail
