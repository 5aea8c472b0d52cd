#pragma once

#include "engine/mesh/function_edit.hpp"

namespace weft::detail {

/// One refinement of a space, all or nothing: without commit() the destructor restores the space.
///
/// While it lasts, lines and functions are current and keep their ids, but the tables also hold removed rows.
/// Elements are brought up to date once, by the commit.
class Edit {
 public:
  Edit(SpaceData& space, Column* coefficients);
  explicit Edit(Refinable target) : Edit(Access::writable_data(target), Access::writable_coefficients(target)) {}

  const SpaceData& space() const { return space_; }
  FunctionEdit& functions() { return functions_; }
  LineEdit& lines(Axis axis) { return axis == Axis::x ? vertical_ : horizontal_; }

  /// Inserts lines that lie in the domain and have passed the KnotSet, in parallel.
  void insert(std::span<const Meshline> requests);
  /// Inserts a handful of lines at positions that the mesh has, on one thread.
  void extend(std::span<const Meshline> requests);

  /// `n2s` states that no function is nested now.
  void commit(bool n2s);

 private:
  SpaceData& space_;
  LineEdit vertical_;
  LineEdit horizontal_;
  FunctionEdit functions_;
  Buffer<NewRun> runs_;
};

}  // namespace weft::detail
