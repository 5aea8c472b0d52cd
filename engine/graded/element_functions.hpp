// The functions on the elements of a graded mesh.
//
// An element has one function in each *slot*: the number, per axis, of the function's knot spans that lie above the
// element. They belong to the element's own level or to the few before it. For a tile of elements, each level's
// functions write their ids into a small table by span and slot, from which every element then reads its own.
#pragma once

#include "engine/graded/hierarchy.hpp"

namespace weft::detail {

/// Scratch for one task.
template <int D>
class ElementFunctions {
 public:
  explicit ElementFunctions(const Hierarchy<D>& hierarchy);

  /// By slot, x fastest; valid until the next call. Neighbouring ids in turn are found several times faster.
  std::span<const Id> operator()(Id element);

 private:
  void find_on_tensor(Id element);
  void find(int level, const Place<D>& key, Bits elements);
  void tabulate(int level, const IndexBox<D>& functions);

  const Hierarchy<D>& hierarchy_;
  std::size_t slots_;
  Buffer<Id> found_;
  Id first_found_ = 0;
  Id found_count_ = 0;
  Site last_{-1, 0, 0};
  Buffer<Id> table_;
  Place<D> strides_;            // of that table, by function number across d and by span along it
  std::vector<Index> offsets_;  // of each slot in it
};

}  // namespace weft::detail
