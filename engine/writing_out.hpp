// From the graded store to tables, with the same ids.
#pragma once

#include "engine/graded/hierarchy.hpp"
#include "engine/mesh/mesh_tables.hpp"

namespace weft::detail {

template <int D>
BoxIn<D> domain_of(const Hierarchy<D>& hierarchy) {
  return per_axis<D>([&](Axis axis) {
    return Interval{hierarchy.knots(axis).breaks().front(), hierarchy.knots(axis).breaks().back()};
  });
}

// Both fill tables that are empty.

/// Only the coordinates of the functions and the elements.
template <int D>
void write_rows(const Hierarchy<D>& hierarchy, BoxRows<D>& functions, BoxRows<D>& elements);
template <int D>
void write_tables(const Hierarchy<D>& hierarchy, MeshTables<D>& tables);

}  // namespace weft::detail
