#pragma once

#include "engine/base/arena.hpp"
#include "kernels/algebra/sparse_rows.hpp"
#include "kernels/operators/element_form.hpp"
#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {

/// Assembles the rows of numbering.functions[first, last), where row 0 is the first unknown of the index `first`. Fixed
/// columns move to the load.
///
/// Each task owns a run of rows and integrates all the elements under them, so tasks share nothing, and an entry is
/// summed in the same order however the rows are divided among threads or ranks.
template <int D>
class Assembler {
 public:
  /// Finds the pattern. There is a form for each patch, and the arguments must outlive this.
  Assembler(const PatchSpaces<D>& spaces, const Numbering& numbering, std::span<const ElementForm<D>> forms,
            std::size_t first, std::size_t last);

  std::span<const int> offsets() const { return offsets_; }
  /// `columns` and `values` have room for offsets().back() entries, and `load` for the rows. Columns increase.
  void fill(int* columns, double* values, double* load) const;

 private:
  struct Plan {
    std::span<const Id> elements;
    std::span<const Id> functions;  // all on those elements: the unknowns by index, then the fixed ones
    Id unknowns = 0;
    std::span<const Id> members;  // for each element in turn, its functions as positions in `functions`
  };
  struct Task;

  Id position_of(Id function) const {
    const Id index = numbering_.index[function];
    return index == no_id ? no_id : positions_[index];
  }
  std::size_t index_at(std::size_t position) const { return numbering_.index[numbering_.functions[position]]; }
  std::size_t row_of(std::size_t position) const {
    return numbering_.first_unknown(index_at(position)) - numbering_.first_unknown(first_);
  }

  /// Calls visit(patch, its elements, the number of its first) on increasing elements of all patches.
  template <class Visit>
  void for_each_patch(std::span<const Id> elements, const Visit& visit) const;

  const PatchSpaces<D>& spaces_;
  const Numbering& numbering_;
  std::span<const ElementForm<D>> forms_;
  std::size_t first_;
  std::size_t last_;
  std::vector<Adjacency> tables_;
  std::vector<Id> first_elements_{0};  // elements are numbered one patch after another, as functions are
  Buffer<Id> positions_;               // of each index among the assembled rows, or no_id
  Arena<Id> plan_storage_;
  std::vector<Plan> plans_;
  Buffer<int> offsets_;
};

struct LinearSystem {
  SparseRows matrix;
  Buffer<double> load;
};

template <int D>
LinearSystem assemble(const PatchSpaces<D>& spaces, const Numbering& numbering, std::span<const ElementForm<D>> forms,
                      std::size_t first, std::size_t last);

}  // namespace weft::detail
