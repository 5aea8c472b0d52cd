#pragma once

#include "engine/mesh/line_edit.hpp"
#include "engine/mesh/splitter.hpp"

namespace weft::detail {

/// A transaction on the B-splines of a space and, if there are any, their coefficients.
template <int D>
class FunctionEdit {
 public:
  /// With coefficients the space must have weights.
  FunctionEdit(MeshTables<D>& space, Column* coefficients);
  FunctionEdit(const FunctionEdit&) = delete;
  FunctionEdit& operator=(const FunctionEdit&) = delete;
  ~FunctionEdit();

  Id first_new() const { return table_.first_new(); }
  /// All that this edit has split so far, in a fixed order. Their knots stay readable until the commit.
  std::span<const Id> removed() const { return table_.removed(); }

  /// Splits what new runs traverse, in parallel.
  void split_by(std::span<const NewRun<D>> runs);
  /// The same on one thread, without the set-up costs, for a handful of runs. Returns the new functions.
  std::span<const Id> split_by_few(std::span<const NewRun<D>> runs);
  /// See TableEdit::recycle().
  void recycle() { table_.recycle(serial_cursor_); }
  /// Replaces distinct live functions by their pieces of minimal support, which join any equal function.
  void split(Buffer<Id> functions);

  /// Moves the weights into the coefficients when the edit commits. `all` includes the untouched functions.
  void normalize_weights(bool all) { normalized_from_ = all ? 0 : first_new(); }
  /// Whether the weights that this edit made or changed are 1, up to rounding.
  bool has_unit_weights() const;

  void prepare() { table_.prepare(); }
  void commit() noexcept;

 private:
  struct Wave;

  template <class Visit>
  void traversed_by(const NewRun<D>& run, Cursor& cursor, const Visit& visit) const;
  std::size_t payload_size() const {
    return space_.functions.value.width() + (coefficients_ == nullptr ? 0 : coefficients_->width());
  }
  void load(Id function, Splitter<D>& splitter) const;
  void store(Id function, const Pieces<D>& pieces, Id piece);
  void accumulate(Id function, std::span<const double> payload);
  void save(Id function, std::size_t entry);
  void split_claimed(Buffer<Id> parents);
  void split_wave(std::span<const Id> parents, Wave& wave) const;
  void store_wave(Wave& wave);

  MeshTables<D>& space_;
  Column* coefficients_;
  TableEdit<D, KnotColumn> table_;
  Splitter<D> serial_splitter_;
  Cursor serial_cursor_;
  Buffer<Id> serial_parents_;
  Buffer<Id> serial_children_;
  Id normalized_from_ = no_id;
  // Earlier weights and coefficients of the old functions that received a piece.
  Buffer<Id> saved_ids_;
  Column saved_values_;
};

}  // namespace weft::detail
