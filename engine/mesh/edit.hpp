#pragma once

#include "engine/mesh/function_edit.hpp"

namespace weft::detail {

/// One refinement of a space, all or nothing: without commit() the destructor restores the space.
///
/// While it lasts, lines and functions are current and keep their ids, but the tables also hold removed rows.
/// The commit brings any elements up to date, or after a large change drops them.
template <int D>
class Edit {
 public:
  /// One that is sure to end N2S needs no weights, unless there are coefficients.
  Edit(MeshTables<D>& space, Column* coefficients, bool ends_n2s = false);

  const MeshTables<D>& space() const { return space_; }
  FunctionEdit<D>& functions() { return functions_; }
  LineEdit<D>& lines(Axis axis) { return lines_[axis]; }

  /// Inserts lines that lie in the domain and have passed the KnotSet, in parallel.
  void insert(std::span<const BasicMeshline<D>> requests);
  /// Inserts a handful of lines at positions that the mesh has, on one thread. Returns the new functions.
  std::span<const Id> extend(std::span<const BasicMeshline<D>> requests);

  /// `n2s` states that no function is nested now.
  void commit(bool n2s);

 private:
  void note_fresh_lines();

  MeshTables<D>& space_;
  PerAxis<LineEdit<D>, D> lines_;
  FunctionEdit<D> functions_;

  Buffer<NewRun<D>> runs_;
  Buffer<BoxIn<D>> fresh_;  // new stretches of line that have not split the elements yet
  bool has_new_lines_ = false;
};

}  // namespace weft::detail
