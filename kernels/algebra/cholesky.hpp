#pragma once

#include <memory>
#include <span>

#include <weft/error.hpp>

#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

/// An equation catches this to name the cause.
class IndefiniteError : public SolverError {
 public:
  explicit IndefiniteError(const std::string& message = "the matrix is singular or not positive definite")
      : SolverError(message) {}
};

/// Throws LimitError if a factor of that many entries would not fit, with `more` bytes beside it.
void require_factor_memory(double entries, double more);

/// CHOLMOD's supernodal factorisation, always with 64-bit indices. One object serves one thread at a time.
class Cholesky {
 public:
  /// Analyses a symmetric matrix that is stored whole, and keeps its own copy. `order` lists the rows in the order of
  /// their elimination; if it is empty, CHOLMOD chooses.
  Cholesky(MatrixView matrix, std::span<const Id> order);
  Cholesky(const Cholesky&) = delete;
  Cholesky& operator=(const Cholesky&) = delete;
  ~Cholesky();

  /// The non-zeros of the factor.
  double fill() const;
  /// Empty unless the factorisation is large, and has to do with one thread.
  std::string thread_note() const;
  /// Throws LimitError before it starts if memory would not do, and SolverError unless the matrix is positive definite.
  void factorize();
  /// In place.
  void solve(std::span<double> vector);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace weft::detail
