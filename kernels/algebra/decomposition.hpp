// Direct solvers: Cholesky's method where it applies, and UMFPACK's LU where it does not.
#pragma once

#include <optional>

#include "kernels/algebra/cholesky.hpp"

namespace weft::detail {

/// What is known of a matrix. Its pattern is always symmetric.
enum class MatrixKind : std::uint8_t {
  /// Symmetric, and it is an error unless it is positive definite.
  definite,
  symmetric,
  general
};

class Decomposition {
 public:
  /// Analyses. `order` is as for Cholesky. Unless the matrix is definite, it must outlive factorize().
  Decomposition(MatrixView matrix, std::span<const Id> order, MatrixKind kind);
  Decomposition(const Decomposition&) = delete;
  Decomposition& operator=(const Decomposition&) = delete;
  ~Decomposition();

  /// Throws IndefiniteError if the matrix is singular, or was to be definite and is not.
  void factorize();
  bool is_definite() const { return cholesky_.has_value(); }
  std::string thread_note() const { return cholesky_ ? cholesky_->thread_note() : ""; }
  /// In place.
  void solve(std::span<double> vector);

 private:
  class Lu;

  MatrixView matrix_;
  Buffer<Id> order_;
  MatrixKind kind_;
  std::optional<Cholesky> cholesky_;
  std::unique_ptr<Lu> lu_;
};

}  // namespace weft::detail
