#pragma once

#include <atomic>

#include "engine/mesh/box_table.hpp"

namespace weft::detail {

/// A transaction on a table. Until the commit, removed rows are only flagged and new rows go to the end, so ids
/// are stable and undoing needs no memory. The destructor undoes an edit that was not committed.
template <int D, class Coordinates = Column>
class TableEdit {
 public:
  /// `extra` is a column kept elsewhere that has a row for each of the table's, or null.
  explicit TableEdit(BoxTable<D, Coordinates>& table, Column* extra = nullptr)
      : table_(table), extra_(extra), first_new_(table.size()) {}
  TableEdit(const TableEdit&) = delete;
  TableEdit& operator=(const TableEdit&) = delete;
  ~TableEdit();

  BoxTable<D, Coordinates>& table() { return table_; }
  Id first_new() const { return first_new_; }
  std::span<const Id> removed() const { return removed_; }

  /// Adds rows and returns the first. Fill them, then index them.
  Id append(std::size_t count);
  void index(Id first);
  void index(Id id, Cursor& cursor);

  void remove(Id id) {
    removed_.push_back(id);
    table_.removed[id] = 1;
  }
  /// The ids must be distinct and live.
  void remove(std::span<const Id> ids);
  /// Parallel removal in two parts: true for the one thread that flags the row, which must pass it on to confirm().
  bool claim(Id id) {
    const std::atomic_ref flag(table_.removed[id]);
    return flag.load(std::memory_order_relaxed) == 0 && flag.exchange(1, std::memory_order_relaxed) == 0;
  }
  bool is_claimed(Id id) const { return std::atomic_ref(table_.removed[id]).load(std::memory_order_relaxed) != 0; }
  void confirm(std::span<const Id> claimed) { removed_.append(claimed); }

  /// Frees the rows that this edit both added and removed since the last call, for add_one() to use again. Their ids
  /// must not be held anywhere.
  void recycle(Cursor& cursor);
  /// As append(1), but takes a freed row if there is one.
  Id add_one();

  /// Does the part of the commit that can fail.
  void prepare();
  /// Moves the last rows into the gaps, at a cost in proportion to the change.
  void commit() noexcept;

 private:
  template <class Visit>
  void for_each_column(const Visit& visit);
  void truncate(Id size) noexcept;

  BoxTable<D, Coordinates>& table_;
  Column* extra_;
  Id first_new_;
  bool committed_ = false;
  Buffer<Id> removed_;
  std::size_t recycled_ = 0;  // how many of those recycle() has seen
  Buffer<Id> free_;
  Buffer<Id> destinations_;  // of the rows past the final size
  Buffer<Id> stale_cells_;
};

}  // namespace weft::detail
