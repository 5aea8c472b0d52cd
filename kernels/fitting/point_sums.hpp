#pragma once

#include <vector>

#include "engine/base/buffer.hpp"
#include "kernels/evaluation/simd.hpp"

namespace weft::detail {

/// A weighted height at (s, t).
struct Sample {
  double s;
  double t;
  double z;
  double weight;
};

/// The sums over samples from which the normal equations of a polynomial fit follow. Scratch for one task.
///
/// Both bases have the form f(s)^i g(s)^(n - i), so a product of two basis functions is one of twice the degree, and a
/// sample costs (2p + 1)(2q + 1) terms instead of a whole matrix.
class PointSums {
 public:
  enum class Basis : std::uint8_t {
    monomial,           // s^i
    unscaled_bernstein  // s^i (1 - s)^(n - i)
  };

  PointSums(Degree degree, Basis basis) : degree_(degree), basis_(basis) {}

  void compute(std::span<const Sample> samples);

  /// The sum of weight times basis function (i, j) of twice the degree.
  double weight_sum(int i, int j) const { return weight_sums_[j * (2 * degree_.x + 1) + i]; }
  /// The sum of weight times z times basis function (i, j).
  double height_sum(int i, int j) const { return height_sums_[j * (degree_.x + 1) + i]; }

 private:
  void add(std::span<const Sample> samples);
  void fill_powers(const double* values, const double* scale, int degree, std::size_t packs, Packs& out);

  Degree degree_;
  Basis basis_;
  std::vector<double> weight_sums_;
  std::vector<double> height_sums_;
  Packs input_;
  Packs complement_;
  PerAxis<Packs> powers_;
  Packs products_;
};

}  // namespace weft::detail
