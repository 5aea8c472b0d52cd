#include "kernels/algebra/decomposition.hpp"

#include <umfpack.h>

#include <random>

#include <weft/detail/message.hpp>

#include "kernels/algebra/blas_threads.hpp"

namespace weft::detail {

/// UMFPACK reads our rows as its columns, so it factorises the transpose, and solves with the transpose of that.
class Decomposition::Lu {
 public:
  explicit Lu(MatrixView matrix)
      : offsets_(matrix.offsets, matrix.offsets + matrix.rows + 1),
        columns_(matrix.columns, matrix.columns + offsets_.back()),
        values_(matrix.values, matrix.values + offsets_.back()) {
    umfpack_dl_defaults(control_.data());
    control_[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
  }
  Lu(const Lu&) = delete;
  Lu& operator=(const Lu&) = delete;
  ~Lu() {
    umfpack_dl_free_symbolic(&symbolic_);
    umfpack_dl_free_numeric(&numeric_);
  }

  void factorize(std::span<const Id> order) {
    const auto size = static_cast<Index>(offsets_.size() - 1);
    const std::vector<Index> given(order.begin(), order.end());
    {
      const BlasThreads turn(1);
      require_blas_buffer();
      check(umfpack_dl_qsymbolic(size, size, offsets_.data(), columns_.data(), values_.data(),
                                 given.empty() ? nullptr : given.data(), &symbolic_, control_.data(), nullptr));
      check(umfpack_dl_numeric(offsets_.data(), columns_.data(), values_.data(), symbolic_, &numeric_, control_.data(),
                               nullptr));
    }
    umfpack_dl_free_symbolic(&symbolic_);
    if (is_nearly_singular()) throw IndefiniteError("the matrix is singular");
  }

  void solve(std::span<double> vector) {
    const Buffer<double> load(vector);
    const BlasThreads turn(1);
    check(umfpack_dl_solve(UMFPACK_At, offsets_.data(), columns_.data(), values_.data(), vector.data(), load.data(),
                           numeric_, control_.data(), nullptr));
  }

 private:
  using Index = SuiteSparse_long;

  static void check(Index status) {
    if (status == UMFPACK_WARNING_singular_matrix) throw IndefiniteError("the matrix is singular");
    if (status == UMFPACK_ERROR_out_of_memory) throw LimitError("not enough memory for UMFPACK's factors");
    if (status < UMFPACK_OK) fail<SolverError>("UMFPACK failed with status ", status);
  }

  /// Rounding seldom leaves a pivot at zero. But a load of the rows' own sizes then has a huge solution.
  bool is_nearly_singular() {
    std::minstd_rand generator;  // NOLINT(cert-msc32-c,cert-msc51-cpp): results must repeat
    Buffer<double> sizes = filled(offsets_.size() - 1, 0.0);
    Buffer<double> probe(sizes.size());
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      for (Index k = offsets_[i]; k < offsets_[i + 1]; ++k) sizes[i] += std::abs(values_[k]);
      probe[i] = sizes[i] * static_cast<double>(generator()) / std::minstd_rand::max();
    }
    solve(probe);
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      double terms = 0;
      for (Index k = offsets_[i]; k < offsets_[i + 1]; ++k) terms += std::abs(values_[k] * probe[columns_[k]]);
      if (!(terms < 1e14 * sizes[i])) return true;
    }
    return false;
  }

  // Kept for the iterative refinement of each solve.
  std::vector<Index> offsets_;
  std::vector<Index> columns_;
  std::vector<double> values_;
  std::array<double, UMFPACK_CONTROL> control_{};
  void* symbolic_ = nullptr;
  void* numeric_ = nullptr;
};

Decomposition::Decomposition(MatrixView matrix, std::span<const Id> order, MatrixKind kind)
    : matrix_(matrix), order_(kind == MatrixKind::definite ? std::span<const Id>() : order), kind_(kind) {
  if (matrix.rows > 0 && matrix.offsets[matrix.rows] == 0) throw IndefiniteError("the matrix is singular");
  cholesky_.emplace(matrix, order);
}

Decomposition::~Decomposition() = default;

void Decomposition::factorize() {
  if (!cholesky_ || matrix_.rows == 0) return;
  try {
    if (kind_ != MatrixKind::general) return cholesky_->factorize();
  } catch (const IndefiniteError&) {
    if (kind_ == MatrixKind::definite) throw;
  }
  // UMFPACK's own estimate allows for any pivots, and is far too high. L, U and its fronts take about this.
  constexpr double copies = 3;
  const double entries = copies * cholesky_->fill();
  cholesky_.reset();
  require_memory(entries * sizeof(double) + 16.0 * matrix_.offsets[matrix_.rows],
                 join("the LU factorisation, of ", Rounded{entries}, " entries,"),
                 "the iterative solvers need far less");
  // UMFPACK wants increasing columns, which coarse matrices lack.
  const SparseRows transposed = transpose(matrix_, matrix_.rows);
  lu_ = std::make_unique<Lu>(transpose(transposed.view(), matrix_.rows).view());
  lu_->factorize(order_);
}

void Decomposition::solve(std::span<double> vector) { cholesky_ ? cholesky_->solve(vector) : lu_->solve(vector); }

}  // namespace weft::detail
