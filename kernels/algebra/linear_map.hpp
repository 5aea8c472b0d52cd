// What Krylov methods see of a system.
#pragma once

#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {

class LinearMap {
 public:
  virtual ~LinearMap() = default;
  /// Returns x . product.
  virtual double multiply(std::span<const double> x, std::span<double> product) = 0;
  /// One that is close to this and far cheaper, or null. It lasts as long as this.
  virtual LinearMap* close_map() { return nullptr; }
};

class StoredMap : public LinearMap {
 public:
  explicit StoredMap(MatrixView matrix) : matrix_(matrix) {}
  double multiply(std::span<const double> x, std::span<double> product) override {
    return detail::multiply(matrix_, x, product);
  }

 private:
  MatrixView matrix_;
};

class Preconditioner {
 public:
  virtual ~Preconditioner() = default;
  /// The correction, in storage that the caller may overwrite until the next call.
  virtual std::span<double> apply(std::span<const double> residual) = 0;
};

}  // namespace weft::detail
