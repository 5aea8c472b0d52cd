// Carries a spline's coefficients from one graded space to another.
//
// Cuts are made, or taken back, one level at a time. Each then inserts or removes knots in *rows* of functions: those
// that share their knots across the cut's direction. Functions that stay keep their coefficients, and the others get a
// combination of those that went from their own row.
#pragma once

#include "engine/graded/hierarchy.hpp"
#include "engine/mesh/column.hpp"

namespace weft::detail {

template <int D>
class Carrier {
 public:
  /// `coefficients` must outlive this. It is null for a bare space.
  Carrier(Hierarchy<D> start, const Column* coefficients);

  const Hierarchy<D>& hierarchy() const { return hierarchy_; }

  /// Keeps the spline's values.
  void halve(CellLists<D> cuts);
  /// Projects the spline, and keeps its values if the coarser space holds it.
  void make_whole(CellLists<D> cuts);
  /// By id. Null for a bare space.
  std::shared_ptr<Column> coefficients() const;

 private:
  void toggle(int level, Tiles<D> cuts, bool refines);

  Hierarchy<D> hierarchy_;
  std::size_t width_;
  // For each level the coefficients in the order of its tiles, and their storage once they have changed.
  std::vector<const double*> levels_;
  std::vector<Buffer<double>> changed_;
};

}  // namespace weft::detail
