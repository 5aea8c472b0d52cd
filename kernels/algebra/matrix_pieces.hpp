// A sparse matrix as the sum of pieces, each assembled by one task from neighbouring elements.
//
// It needs no pattern beforehand, and its columns take two bytes. Pieces of one colour share no row and no column, so
// products with it and with its transpose run in parallel, with sums in a fixed order.
#pragma once

#include "engine/base/id_map.hpp"
#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

struct MatrixPiece {
  Buffer<Id> rows;
  Buffer<Id> columns;
  Buffer<Id> offsets;
  /// Among `columns`.
  std::vector<std::uint16_t> places;
  /// Where each row's values start. Rows that agree to rounding share them, as most do under an affine map.
  Buffer<Id> starts;
  /// A Buffer of this size would be rounded up to huge pages.
  std::vector<double> values;
  /// By row, with the sum of the sizes of its terms.
  Buffer<std::array<double, 2>> loads;

  /// Indexed as `places` is.
  double value(std::size_t row, Id entry) const { return values[starts[row] + (entry - offsets[row])]; }
};

/// A function's part in a system.
struct Share {
  /// Or no_id if it is fixed.
  Id unknown;
  double scale;
  double fixed;
};

/// Scratch for one task.
class PieceBuilder {
 public:
  /// The entries of both are `stride` apart, and a row of the matrix has `width`. Fixed columns move to the load.
  void add_matrix(std::span<const Share> rows, std::span<const Share> columns, const double* values, std::size_t width,
                  std::size_t stride);
  void add_load(std::span<const Share> rows, const double* values, std::size_t stride);
  std::vector<MatrixPiece> finish();

 private:
  struct Run {
    Id row;
    Id first_place;
    Id count;
    Id first_value;
  };

  Id row_of(Id unknown);
  void end_piece();

  IdMap rows_;
  IdMap columns_;
  Buffer<std::array<double, 2>> loads_;
  Buffer<Run> runs_;
  Buffer<std::uint16_t> places_;
  Buffer<double> values_;
  std::vector<MatrixPiece> pieces_;
};

class MatrixPieces {
 public:
  MatrixPieces(std::vector<MatrixPiece> pieces, std::size_t size);

  /// Adds to the load, and to the sizes of its terms. Afterwards the pieces have neither.
  void move_loads(std::span<double> load, std::span<double> sizes);
  /// The rows and columns from `first` on, in products. The factors must last.
  void scale(std::size_t first, std::span<const double> factors) { scales_ = {first, factors}; }
  void add_product(std::span<const double> x, std::span<double> product) const;
  /// To the entries of the product that are before `end`.
  void add_transposed_product(std::span<const double> x, std::span<double> product, std::size_t end) const;
  /// With increasing columns, and all of the diagonal.
  SparseRows merged() const;

  /// Calls visit(row, column, value) on each piece's entries, on one thread.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (const MatrixPiece& own : pieces_) {
      for (std::size_t i = 0; i < own.rows.size(); ++i) {
        for (Id k = own.offsets[i]; k < own.offsets[i + 1]; ++k)
          visit(own.rows[i], own.columns[own.places[k]], own.value(i, k));
      }
    }
  }

 private:
  void for_each_piece(FunctionRef<void(const MatrixPiece&)> body) const;
  double scale_of(Id unknown) const { return unknown < scales_.first ? 1 : scales_.second[unknown - scales_.first]; }

  std::pair<std::size_t, std::span<const double>> scales_{SIZE_MAX, {}};
  std::vector<MatrixPiece> pieces_;
  std::size_t size_;
  std::vector<std::vector<Id>> colours_;
};

}  // namespace weft::detail
