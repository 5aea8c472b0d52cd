#pragma once

#include <vector>

#include "engine/base/id_map.hpp"
#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

/// Rows of R A P, one after another. Scratch for one task, whose rows lie close together: each row of A and of P gets
/// small local columns once, so that the many sums over it need no search.
class GalerkinProduct {
 public:
  using AddRow = FunctionRef<void(Id, SparseRows&)>;

  /// Adds `factor` times a row of A to the current row of R A. `key` tells the rows of A apart.
  void add(Id key, Row row, double factor);
  /// Appends the current row times P to `out`, and starts the next. `add_row_of_p(column, rows)` adds the entries of
  /// P's row for a column of A.
  void finish_row(AddRow add_row_of_p, SparseRows& out);

 private:
  /// Rows with their columns numbered from 0, and a sum of some of them.
  struct Factor {
    IdMap columns{2048};
    Buffer<int> offsets = Buffer<int>(std::array{0});
    Buffer<int> numbers;
    std::vector<double> sums;
    std::vector<Id> is_used;
    std::vector<Id> used;
    std::size_t used_count = 0;

    std::size_t rows() const { return offsets.size() - 1; }
    void add_row(std::span<const int> given);
    void add(std::size_t row, const double* values, double factor);
    template <class Visit>
    void drain(const Visit& visit);
  };

  IdMap keys_{2048};
  SparseRows prolongation_;
  Factor a_;
  Factor p_;
};

}  // namespace weft::detail
