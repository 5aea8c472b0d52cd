// The arithmetic of evaluation and assembly, through Highway with run-time dispatch.
//
// Every kernel works on `lanes` elements or points at once, one in each lane, so it vectorises for any degree and
// any number of functions. Arrays are made of packs of `lanes` doubles; sizes and strides count packs.
#pragma once

#include <tbb/cache_aligned_allocator.h>

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include <weft/types.hpp>

namespace weft::detail {

inline constexpr std::size_t lanes = 8;

class Packs {
 public:
  /// Keeps no promise about the contents.
  double* resize(std::size_t packs) {
    size_ = packs * lanes;
    if (size_ >= values_.size()) values_.resize(size_ + lanes);  // never null, so that lanes can be addressed
    return values_.data();
  }
  /// In doubles, so that this is a range.
  std::size_t size() const { return size_; }
  double* data() { return values_.data(); }
  const double* data() const { return values_.data(); }
  double* begin() { return data(); }
  double* end() { return data() + size_; }
  const double* begin() const { return data(); }
  const double* end() const { return data() + size_; }
  double& operator[](std::size_t i) { return values_[i]; }
  double operator[](std::size_t i) const { return values_[i]; }
  double& at(std::size_t pack, std::size_t lane) { return values_[pack * lanes + lane]; }
  double at(std::size_t pack, std::size_t lane) const { return values_[pack * lanes + lane]; }
  double* pack(std::size_t i) { return data() + i * lanes; }
  const double* pack(std::size_t i) const { return data() + i * lanes; }

 private:
  std::vector<double, tbb::cache_aligned_allocator<double>> values_;
  std::size_t size_ = 0;
};

/// A factor of contract(): entry (term k, index i) is the pack at k * term_stride + i * index_stride.
struct Factor {
  const double* data;
  std::size_t count;
  std::size_t term_stride;
  std::size_t index_stride = 1;
};

/// The univariate factors of `functions` functions, and their slopes, at the nodes of a tensor rule: [node][function].
struct FactorValues {
  int directions;
  std::size_t functions;
  std::array<std::size_t, 3> nodes{1, 1, 1};
  std::array<const double*, 3> values{};
  std::array<const double*, 3> slopes{};
};

/// The coefficients of a symmetric bilinear form at each point, quadrature weight included. Null parts are zero.
struct FormWeights {
  /// Of each pair of slopes. All are given, or none.
  std::array<std::array<const double*, 3>, 3> slopes{};
  const double* mass = nullptr;
};

/// The same for any bilinear form, over up to ten derivatives of the functions.
struct GeneralWeights {
  static constexpr std::size_t most = 10;

  bool is_symmetric = false;
  /// [test][trial].
  std::array<std::array<const double*, most>, most> weights{};
  std::array<bool, most> is_test{};
  std::array<bool, most> is_trial{};
  /// Of the derivatives that are used, on each axis, as in FactorValues.
  std::array<std::array<const double*, 3>, most> factors{};
};

/// The Bernstein polynomials of each axis at one point in each lane. A surface has one on its third axis, which is
/// null.
struct BernsteinValues {
  std::array<std::size_t, 3> counts{1, 1, 1};
  std::array<const double*, 3> values{};
};

/// knots[function][degree + 2] -> pieces[function][degree + 1]: the Bernstein coefficients of each B-spline on the
/// interval ends[0], ends[1], which lies within one of its knot spans, times scales[function] if that is not null.
void bernstein_pieces(int degree, std::size_t functions, const double* knots, const double* ends, const double* scales,
                      double* pieces);

/// basis[derivative][degree + 1]: the Bernstein polynomials at `t`, and their derivatives up to `order` <= degree,
/// on an interval of length 1 / scale.
void bernstein_basis(int degree, int order, const double* t, const double* scale, double* basis);

/// out[lane][component], from each lane's own plain array of coefficients, [component][z][y][x]. It has the bits that
/// contract() would give, without turning the arrays into packs.
void polynomial_values(const BernsteinValues& basis, std::span<const double* const> coefficients,
                       std::size_t components, double* out);

/// out[r][c] = sum over k of table[r][k] * in[c][k], where the table holds plain doubles.
void apply_table(const double* table, std::size_t rows, std::size_t terms, const double* in, std::size_t columns,
                 double* out);

/// out[o][r][i] = sum over k of table[r][k] * in[o][k][i], with a square table of plain doubles.
void apply_between(const double* table, std::size_t size, const double* in, std::size_t outer, std::size_t inner,
                   double* out);

/// out[i][j] = sum over k of a(k, i) * b(k, j).
void contract(std::size_t terms, Factor a, Factor b, double* out);

/// out[r][c] = a[r][c] * b[c].
void scale_columns(const double* a, std::size_t rows, const double* b, std::size_t columns, double* out);

/// out[r] = sum over k of a[r][k] * b[r][k].
void dot_rows(const double* a, const double* b, std::size_t rows, std::size_t terms, double* out);

/// out = the product of the factors that are not null, or with `adds` out plus that. The first is never null.
void add_product(const std::array<const double*, 4>& factors, std::size_t packs, bool adds, double* out);

/// The same with the transpose of a square matrix.
void add_transposed(const double* matrix, std::size_t size, bool adds, double* out);

bool all_finite(const double* values, std::size_t packs);

/// duals[a] . vectors[b] is 1 if a = b, and else 0. Both are [vector][component], and the duals of dependent vectors
/// are zero.
void dual_vectors(int directions, const std::array<const double*, 9>& vectors, std::size_t packs,
                  const std::array<double*, 9>& duals);

/// matrix[test][trial]. Only the sizes of `basis` are looked at.
void general_matrix(const FactorValues& basis, const GeneralWeights& form, Packs& scratch, double* matrix);

/// matrix[i][j]: the form on each pair of functions, symmetric to the bit.
void element_matrix(const FactorValues& basis, const FormWeights& weights, Packs& scratch, double* matrix);

/// The same for constant coefficients on boxes, where each integral is a product of univariate ones. `rules` has the
/// weights of the nodes on each axis, and `weights` one pack for each part, with no terms off the diagonal.
void separable_matrix(const FactorValues& basis, const std::array<const double*, 3>& rules, const FormWeights& weights,
                      Packs& scratch, double* matrix);

}  // namespace weft::detail
