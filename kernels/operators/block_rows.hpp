// The rows of an equation with several components, for the assembler.
//
// A pair of functions has a block of entries, so looking up its place pays: each share of an element is added straight
// into the matrix, where that of a scalar equation waits in a list.
#pragma once

#include "kernels/operators/element_form.hpp"
#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {

/// One element's share of one function's rows.
struct RowShare {
  Id members;  // where the element's functions start among the members of a run
  Id count;
  std::size_t values;
};

/// Scratch for one task. A *member* is a position among the functions of the current run of rows.
class BlockRows {
 public:
  struct Target {
    const int* offsets;  // of the function's first row, and of those after it
    int* columns;
    double* values;
    double* load;
  };

  explicit BlockRows(const Numbering& numbering) : numbering_(numbering) {}

  /// The first `unknowns` of the functions have a free component, and are in the order of their indices.
  void start(std::span<const Id> functions, Id unknowns, std::span<const Id> members, std::size_t share_entries);
  /// The number of entries in each row of the function that has these shares.
  int count_columns(std::span<const RowShare> shares);
  /// Writes the columns of its rows, and clears their values.
  void open(std::span<const RowShare> shares, Id member, const Target& target);
  /// Adds function i of a lane, whose element has `members`. Its shares must come in the order of their `values`.
  void add(const LocalSystems& local, std::size_t lane, std::span<const Id> members, std::size_t i,
           const Target& target);

 private:
  const Numbering& numbering_;
  std::span<const Id> functions_;
  std::span<const Id> members_;
  Id unknowns_ = 0;
  Buffer<Bits> free_;  // by member
  Buffer<Id> stamps_;
  Id stamp_ = 0;
  Buffer<Id> listed_;
  Buffer<Id> starts_;  // by member, its first entry in the current row
  Buffer<Id> places_;  // the same for each entry of each share
  std::size_t next_ = 0;
};

}  // namespace weft::detail
