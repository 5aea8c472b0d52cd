#include "kernels/evaluation/simd.hpp"

#include <algorithm>
#include <array>
#include <type_traits>

#include <weft/limits.hpp>

// Vectors whose size is unknown at compile time allow no arrays or operators. Arm processors use NEON instead.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/evaluation/simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

// Unrolled, these loops take minutes to compile under a sanitizer.
#if HWY_IS_ASAN || HWY_IS_TSAN
#define WEFT_UNROLL(count)
#else
#define WEFT_UNROLL(count) HWY_PRAGMA(GCC unroll count)
#endif

HWY_BEFORE_NAMESPACE();
namespace weft::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, lanes>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
/// The constructor of a std::array is compiled for the plain instruction set, and on Arm cannot call a vector's.
template <std::size_t Count>
using Vectors = Vector[Count];  // NOLINT(modernize-avoid-c-arrays)

// Callers may pass plain arrays, and on aligned data these are no slower.
HWY_INLINE Vector load(const double* data, std::size_t pack) { return hn::LoadU(tag, data + pack * lanes); }
HWY_INLINE void store(Vector value, double* data, std::size_t pack) { hn::StoreU(value, tag, data + pack * lanes); }

/// The recurrence of Cox and de Boor on polynomials. Coefficients carry their binomials until the end, which makes
/// a product with a linear function two multiplications. `Fixed` is the degree, or 0 for any.
template <int Fixed>
HWY_INLINE void piece_of(int any_degree, const double* knots, Vector lo, Vector hi, Vector scale,
                         const double* inverse_binomials, double* piece) {
  constexpr int room = (Fixed > 0 ? Fixed : limits::degree) + 1;
  const int degree = Fixed > 0 ? Fixed : any_degree;
  const Vector one = hn::Set(tag, 1);
  Vectors<room> n[room];  // NOLINT(modernize-avoid-c-arrays)
  WEFT_UNROLL(6)
  for (int j = 0; j <= degree; ++j) {
    n[j][0] = hn::IfThenElseZero(hn::And(hn::Le(load(knots, j), lo), hn::Lt(lo, load(knots, j + 1))), scale);
  }
  WEFT_UNROLL(6)
  for (int k = 1; k <= degree; ++k) {
    WEFT_UNROLL(6)
    for (int j = 0; j + k <= degree + 1; ++j) {
      const Vector start = load(knots, j);
      const Vector end = load(knots, j + k);
      const Vector inverse = hn::IfThenElseZero(hn::Lt(start, end), one / (end - start));
      const Vector at_lo = (lo - start) * inverse;
      const Vector at_hi = hn::IfThenElse(hn::Eq(hi, end), one, (hi - start) * inverse);
      // The falling part goes to the B-spline before, and the rising part replaces this one.
      WEFT_UNROLL(6)
      for (int i = k; i >= 0; --i) {
        const Vector own = i < k ? n[j][i] : hn::Zero(tag);
        const Vector before = i > 0 ? n[j][i - 1] : hn::Zero(tag);
        if (j > 0) n[j - 1][i] = hn::MulAdd(one - at_lo, own, hn::MulAdd(one - at_hi, before, n[j - 1][i]));
        n[j][i] = hn::MulAdd(at_lo, own, at_hi * before);
      }
    }
  }
  for (int i = 0; i <= degree; ++i) store(n[0][i] * hn::Set(tag, inverse_binomials[i]), piece, i);
}

template <int Fixed>
void pieces_of(int degree, std::size_t functions, const double* knots, const double* ends, const double* scales,
               double* pieces) {
  std::array<double, limits::degree + 1> inverse_binomials;
  for (int i = 0, binomial = 1; i <= degree; binomial = binomial * (degree - i) / (i + 1), ++i) {
    inverse_binomials[i] = 1.0 / binomial;
  }
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (std::size_t f = 0; f < functions; ++f) {
      piece_of<Fixed>(degree, knots + f * (degree + 2) * lanes + lane, load(ends + lane, 0), load(ends + lane, 1),
                      scales == nullptr ? hn::Set(tag, 1) : load(scales + lane, f), inverse_binomials.data(),
                      pieces + f * (degree + 1) * lanes + lane);
    }
  }
}

void bernstein_pieces(int degree, std::size_t functions, const double* knots, const double* ends, const double* scales,
                      double* pieces) {
  constexpr std::array compiled{pieces_of<0>, pieces_of<1>, pieces_of<2>, pieces_of<3>, pieces_of<4>};
  compiled[degree < static_cast<int>(compiled.size()) ? degree : 0](degree, functions, knots, ends, scales, pieces);
}

void bernstein_basis(int degree, int order, const double* t, const double* scale, double* basis) {
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (int derivative = 0; derivative <= order; ++derivative) {
      // Raising the degree and differentiating are the same recurrence with different factors.
      double* const row = basis + static_cast<std::size_t>(derivative) * (degree + 1) * lanes + lane;
      store(hn::Set(tag, 1), row, 0);
      for (int k = 1; k <= degree; ++k) {
        const bool raises = k <= degree - derivative;
        const Vector right = raises ? load(t + lane, 0) : hn::Set(tag, k) * load(scale + lane, 0);
        const Vector left = (raises ? hn::Set(tag, 1) : hn::Zero(tag)) - right;
        Vector carried = hn::Zero(tag);
        for (int i = 0; i < k; ++i) {
          const Vector value = load(row, i);
          store(hn::MulAdd(left, value, carried), row, i);
          carried = right * value;
        }
        store(carried, row, k);
      }
    }
  }
}

/// `Fixed` is the count on x and y, or 0 for any.
template <std::size_t Fixed>
void values_of(const BernsteinValues& basis, std::span<const double* const> coefficients, std::size_t components,
               double* __restrict out) {
  constexpr hn::CappedTag<double, 1> one;
  const std::size_t columns = Fixed > 0 ? Fixed : basis.counts[0];
  const std::size_t rows = Fixed > 0 ? Fixed : basis.counts[1];
  for (std::size_t lane = 0; lane < coefficients.size(); ++lane) {
    const double* coefficient = coefficients[lane];
    const auto next_plane = [&]() HWY_ATTR {
      auto plane = hn::Zero(one);
      WEFT_UNROLL(4)
      for (std::size_t j = 0; j < rows; ++j) {
        auto line = hn::Zero(one);
        WEFT_UNROLL(4)
        for (std::size_t i = 0; i < columns; ++i)
          line = hn::MulAdd(hn::Set(one, *coefficient++), hn::Set(one, basis.values[0][i * lanes + lane]), line);
        plane = hn::MulAdd(line, hn::Set(one, basis.values[1][j * lanes + lane]), plane);
      }
      return hn::GetLane(plane);
    };
    for (std::size_t component = 0; component < components && basis.values[2] == nullptr; ++component)
      *out++ = next_plane();
    for (std::size_t component = 0; component < components && basis.values[2] != nullptr; ++component) {
      auto total = hn::Zero(one);
      for (std::size_t k = 0; k < basis.counts[2]; ++k)
        total = hn::MulAdd(hn::Set(one, next_plane()), hn::Set(one, basis.values[2][k * lanes + lane]), total);
      *out++ = hn::GetLane(total);
    }
  }
}

void polynomial_values(BernsteinValues basis, std::span<const double* const> coefficients, std::size_t components,
                       double* out) {
  constexpr std::array compiled{values_of<0>, values_of<0>, values_of<2>, values_of<3>, values_of<4>};
  const std::size_t count = basis.counts[0];
  compiled[count == basis.counts[1] && count < compiled.size() ? count : 0](basis, coefficients, components, out);
}

template <std::size_t Fixed>
void apply_terms(const double* table, std::size_t rows, std::size_t any_terms, const double* in, std::size_t columns,
                 double* out) {
  const std::size_t terms = Fixed > 0 ? Fixed : any_terms;
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (std::size_t r = 0; r < rows; ++r) {
      for (std::size_t c = 0; c < columns; ++c) {
        Vector sum = hn::Zero(tag);
        for (std::size_t k = 0; k < terms; ++k) {
          sum = hn::MulAdd(hn::Set(tag, table[r * terms + k]), load(in + lane, c * terms + k), sum);
        }
        store(sum, out + lane, r * columns + c);
      }
    }
  }
}

void apply_table(const double* table, std::size_t rows, std::size_t terms, const double* in, std::size_t columns,
                 double* out) {
  constexpr std::array compiled{apply_terms<0>, apply_terms<0>, apply_terms<2>,
                                apply_terms<3>, apply_terms<4>, apply_terms<5>};
  compiled[terms < compiled.size() ? terms : 0](table, rows, terms, in, columns, out);
}

void apply_between(const double* table, std::size_t size, const double* in, std::size_t outer, std::size_t inner,
                   double* out) {
  for (std::size_t block = 0; block < outer * size * inner; block += size * inner) {
    for (std::size_t r = 0; r < size; ++r) {
      for (std::size_t i = 0; i < inner * lanes; i += hn::Lanes(tag)) {
        Vector sum = hn::Zero(tag);
        for (std::size_t k = 0; k < size; ++k)
          sum = hn::MulAdd(hn::Set(tag, table[r * size + k]), load(in + i, block + k * inner), sum);
        store(sum, out + i, block + r * inner);
      }
    }
  }
}

/// A block of contract() that stays in registers. It starts from `out` if `adds`.
template <std::size_t Rows, std::size_t Columns>
HWY_INLINE void contract_block(std::size_t terms, const Factor& a, std::size_t i, const Factor& b, std::size_t j,
                               bool adds, double* out) {
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    Vectors<Rows * Columns> sums;
    double* const corner = out + (i * b.count + j) * lanes + lane;
    WEFT_UNROLL(9)
    for (std::size_t s = 0; s < Rows * Columns; ++s) {
      sums[s] = adds ? load(corner, s / Columns * b.count + s % Columns) : hn::Zero(tag);
    }
    for (std::size_t k = 0; k < terms; ++k) {
      WEFT_UNROLL(9)
      for (std::size_t s = 0; s < Rows * Columns; ++s) {
        sums[s] = hn::MulAdd(load(a.data + lane, k * a.term_stride + (i + s / Columns) * a.index_stride),
                             load(b.data + lane, k * b.term_stride + (j + s % Columns) * b.index_stride), sums[s]);
      }
    }
    WEFT_UNROLL(9)
    for (std::size_t s = 0; s < Rows * Columns; ++s) store(sums[s], corner, s / Columns * b.count + s % Columns);
  }
}

template <std::size_t Rows>
HWY_INLINE void contract_rows(std::size_t terms, const Factor& a, std::size_t i, const Factor& b, bool lower, bool adds,
                              double* out) {
  const std::size_t columns = lower ? i + Rows : b.count;
  std::size_t j = 0;
  for (; j + 3 <= columns; j += 3) contract_block<Rows, 3>(terms, a, i, b, j, adds, out);
  for (; j < columns; ++j) contract_block<Rows, 1>(terms, a, i, b, j, adds, out);
}

/// With `lower`, only the entries j <= i are sure to be computed.
void contract_part(std::size_t terms, Factor a, Factor b, bool lower, bool adds, double* out) {
  std::size_t i = 0;
  for (; i + 3 <= a.count; i += 3) contract_rows<3>(terms, a, i, b, lower, adds, out);
  for (; i < a.count; ++i) contract_rows<1>(terms, a, i, b, lower, adds, out);
}

void contract(std::size_t terms, Factor a, Factor b, double* out) { contract_part(terms, a, b, false, false, out); }

void scale_columns(const double* a, std::size_t rows, const double* b, std::size_t columns, double* out) {
  const std::size_t width = columns * lanes;
  for (std::size_t r = 0; r < rows; ++r) {
    for (std::size_t i = 0; i < width; i += hn::Lanes(tag)) {
      store(load(a + r * width + i, 0) * load(b + i, 0), out + r * width + i, 0);
    }
  }
}

void dot_rows(const double* a, const double* b, std::size_t rows, std::size_t terms, double* out) {
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (std::size_t r = 0; r < rows; ++r) {
      Vector sum = hn::Zero(tag);
      for (std::size_t k = r * terms; k < (r + 1) * terms; ++k)
        sum = hn::MulAdd(load(a + lane, k), load(b + lane, k), sum);
      store(sum, out + lane, r);
    }
  }
}

void add_product(std::array<const double*, 4> factors, std::size_t packs, bool adds, double* out) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(tag)) {
    Vector product = load(factors[0] + i, 0);
    WEFT_UNROLL(3)
    for (std::size_t k = 1; k < factors.size(); ++k) {
      if (factors[k] != nullptr) product = product * load(factors[k] + i, 0);
    }
    store(adds ? product + load(out + i, 0) : product, out + i, 0);
  }
}

void add_transposed(const double* matrix, std::size_t size, bool adds, double* out) {
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        const Vector value = load(matrix + lane, j * size + i);
        store(adds ? value + load(out + lane, i * size + j) : value, out + lane, i * size + j);
      }
    }
  }
}

bool all_finite(const double* values, std::size_t packs) {
  Vector sum = hn::Zero(tag);  // zero times anything else is NaN
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(tag))
    sum = hn::MulAdd(load(values + i, 0), hn::Zero(tag), sum);
  return hn::AllTrue(tag, hn::Eq(sum, hn::Zero(tag)));
}

template <int D>
void duals_of(const std::array<const double*, 9>& vectors, std::size_t packs, const std::array<double*, 9>& duals) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(tag)) {
    Vectors<std::size_t{D} * D> given;
    Vectors<std::size_t{D} * D> cofactors;
    for (int k = 0; k < D * D; ++k) given[k] = load(vectors[k] + i, 0);
    WEFT_UNROLL(9)
    for (int k = 0; k < D * D; ++k) {
      const int a = (k / D + 1) % D * D;
      const int b = (k / D + 2) % D * D;
      cofactors[k] =
          D == 3 ? given[a + (k + 1) % D] * given[b + (k + 2) % D] - given[a + (k + 2) % D] * given[b + (k + 1) % D]
          : k % 3 == 0 ? given[3 - k]
                       : hn::Neg(given[3 - k]);
    }
    Vector determinant = hn::Zero(tag);
    for (int k = 0; k < D; ++k) determinant = hn::MulAdd(given[k], cofactors[k], determinant);
    const Vector inverse = hn::IfThenZeroElse(hn::Eq(determinant, hn::Zero(tag)), hn::Set(tag, 1) / determinant);
    for (int k = 0; k < D * D; ++k) store(cofactors[k] * inverse, duals[k] + i, 0);
  }
}

void dual_vectors(int directions, std::array<const double*, 9> vectors, std::size_t packs,
                  std::array<double*, 9> duals) {
  directions == 2 ? duals_of<2>(vectors, packs, duals) : duals_of<3>(vectors, packs, duals);
}

/// The product of a function's factors, with the slope in place of the one along `sloped`, if that is a direction.
template <int D>
HWY_INLINE Vector product_at(const FactorValues& basis, const std::array<std::size_t, 3>& rows, std::size_t f,
                             int sloped, std::size_t lane) {
  Vector product = load((sloped == 0 ? basis.slopes : basis.values)[0] + lane, rows[0] + f);
  WEFT_UNROLL(2)
  for (int d = 1; d < D; ++d)
    product = product * load((sloped == d ? basis.slopes : basis.values)[d] + lane, rows[d] + f);
  return product;
}

/// Writes the terms of one point: the functions' slopes and values to `plain`, and the same under the form to
/// `weighted`.
template <int D>
HWY_INLINE void point_terms(const FactorValues& basis, const FormWeights& weights, std::size_t point, double* plain,
                            double* weighted) {
  const std::size_t count = basis.functions;
  const std::size_t line = point / basis.nodes[0];
  const std::array<std::size_t, 3> rows{point % basis.nodes[0] * count, (D == 2 ? line : line % basis.nodes[1]) * count,
                                        D == 2 ? 0 : line / basis.nodes[1] * count};
  const bool has_slopes = weights.slopes[0][0] != nullptr;
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    Vectors<std::size_t{D} * D> form;
    for (int k = 0; k < D * D; ++k)
      form[k] = has_slopes ? load(weights.slopes[k / D][k % D] + lane, point) : hn::Zero(tag);
    for (std::size_t f = 0; f < count && has_slopes; ++f) {
      Vectors<D> slopes;
      WEFT_UNROLL(3)
      for (int d = 0; d < D; ++d) slopes[d] = product_at<D>(basis, rows, f, d, lane);
      WEFT_UNROLL(3)
      for (int d = 0; d < D; ++d) {
        Vector others = form[d * D + (d + 1) % D] * slopes[(d + 1) % D];
        if (D == 3) others = hn::MulAdd(form[d * D + (d + 2) % D], slopes[(d + 2) % D], others);
        store(slopes[d], plain + lane, d * count + f);
        store(hn::MulAdd(form[d * D + d], slopes[d], others), weighted + lane, d * count + f);
      }
    }
    const std::size_t at = has_slopes ? D * count : 0;
    for (std::size_t f = 0; f < count && weights.mass != nullptr; ++f) {
      const Vector value = product_at<D>(basis, rows, f, D, lane);
      store(value, plain + lane, at + f);
      store(value * load(weights.mass + lane, point), weighted + lane, at + f);
    }
  }
}

void mirror(std::size_t count, double* matrix) {
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j < i; ++j) store(load(matrix + lane, i * count + j), matrix + lane, j * count + i);
    }
  }
}

/// Row i up to its diagonal, with one more axis: `plain` is the product of the integrals of values so far, and `row`
/// the form. `Fixed` is the number of nodes, or 0 for any.
template <std::size_t Fixed>
void extend_row(const FactorValues& basis, int d, const double* rule, const double* coefficient, std::size_t i,
                double* plain, double* row) {
  const std::size_t nodes = Fixed > 0 ? Fixed : basis.nodes[d];
  const std::size_t count = basis.functions;
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    const double* const values = basis.values[d] + lane;
    const double* const slopes = basis.slopes[d] + lane;
    Vectors<(Fixed > 0 ? Fixed : limits::degree + 1)> own_values;
    Vectors<(Fixed > 0 ? Fixed : limits::degree + 1)> own_slopes;
    for (std::size_t g = 0; g < nodes; ++g) {
      own_values[g] = hn::Set(tag, rule[g]) * load(values, g * count + i);
      own_slopes[g] = coefficient == nullptr
                          ? hn::Zero(tag)
                          : hn::Set(tag, rule[g]) * load(coefficient + lane, 0) * load(slopes, g * count + i);
    }
    for (std::size_t j = 0; j <= i; ++j) {
      Vector mass = hn::Zero(tag);
      Vector stiffness = hn::Zero(tag);
      for (std::size_t g = 0; g < nodes; ++g) {
        mass = hn::MulAdd(own_values[g], load(values, g * count + j), mass);
        stiffness = hn::MulAdd(own_slopes[g], load(slopes, g * count + j), stiffness);
      }
      const Vector before = load(plain + lane, j);
      store(hn::MulAdd(load(row + lane, j), mass, before * stiffness), row + lane, j);
      store(before * mass, plain + lane, j);
    }
  }
}

void separable_matrix(FactorValues basis, std::array<const double*, 3> rules, FormWeights weights, Packs& scratch,
                      double* matrix) {
  constexpr std::array compiled{extend_row<0>, extend_row<0>, extend_row<2>,
                                extend_row<3>, extend_row<4>, extend_row<5>};
  const std::size_t count = basis.functions;
  double* const plain = scratch.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    double* const row = matrix + i * count * lanes;
    for (std::size_t k = 0; k < (i + 1) * lanes; k += hn::Lanes(tag)) {
      store(hn::Set(tag, 1), plain + k, 0);
      store(weights.mass == nullptr ? hn::Zero(tag) : load(weights.mass + k % lanes, 0), row + k, 0);
    }
    for (int d = 0; d < basis.directions; ++d)
      compiled[basis.nodes[d] < compiled.size() ? basis.nodes[d] : 0](basis, d, rules[d], weights.slopes[d][d], i,
                                                                      plain, row);
  }
  mirror(count, matrix);
}

void element_matrix(FactorValues basis, FormWeights weights, Packs& scratch, double* matrix) {
  // Keeps the terms in the first-level cache at common degrees.
  const std::size_t points_at_once = basis.directions == 2 ? 9 : 4;
  const std::size_t count = basis.functions;
  const std::size_t points = basis.nodes[0] * basis.nodes[1] * basis.nodes[2];
  const std::size_t terms_each =
      (weights.slopes[0][0] != nullptr ? basis.directions : 0) + (weights.mass != nullptr ? 1 : 0);
  double* const plain = scratch.resize(2 * points_at_once * terms_each * count);
  double* const weighted = scratch.pack(points_at_once * terms_each * count);
  for (std::size_t first = 0; first < points; first += points_at_once) {
    const std::size_t group = std::min(points_at_once, points - first);
    for (std::size_t g = 0; g < group; ++g) {
      const std::size_t offset = g * terms_each * count * lanes;
      if (basis.directions == 2) {
        point_terms<2>(basis, weights, first + g, plain + offset, weighted + offset);
      } else {
        point_terms<3>(basis, weights, first + g, plain + offset, weighted + offset);
      }
    }
    contract_part(group * terms_each, {plain, count, count}, {weighted, count, count}, true, first > 0, matrix);
  }
  mirror(count, matrix);
}

/// out[function]: one derivative at one point.
void derivative_at(const FactorValues& basis, const std::array<const double*, 3>& factors, std::size_t point,
                   double* out) {
  const std::size_t width = basis.functions * lanes;
  const std::size_t line = point / basis.nodes[0];
  add_product({factors[0] + point % basis.nodes[0] * width, factors[1] + line % basis.nodes[1] * width,
               basis.directions == 2 ? nullptr : factors[2] + line / basis.nodes[1] * width, nullptr},
              basis.functions, false, out);
}

/// out[function]: the sum of the trial derivatives under one row of weights.
void weigh_trials(const GeneralWeights& form, std::size_t test, std::size_t point,
                  const std::array<double*, GeneralWeights::most>& values, std::size_t count, double* out) {
  bool adds = false;
  for (std::size_t trial = 0; trial < GeneralWeights::most; ++trial) {
    if (form.weights[test][trial] == nullptr) continue;
    for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
      const Vector weight = load(form.weights[test][trial] + lane, point);
      const double* const from = values[trial] + lane;
      for (std::size_t f = 0; f < count; ++f)
        store(hn::MulAdd(weight, load(from, f), adds ? load(out + lane, f) : hn::Zero(tag)), out + lane, f);
    }
    adds = true;
  }
}

void general_matrix(FactorValues basis, const GeneralWeights* form, Packs& scratch, double* matrix) {
  constexpr std::size_t terms_at_once = 12;  // keeps them in the first-level cache at common degrees
  const std::size_t count = basis.functions;
  const std::size_t points = basis.nodes[0] * basis.nodes[1] * basis.nodes[2];
  const auto tests = static_cast<std::size_t>(std::count(form->is_test.begin(), form->is_test.end(), true));
  double* const plain = scratch.resize((2 * terms_at_once + GeneralWeights::most) * count);
  double* const weighted = scratch.pack(terms_at_once * count);
  std::size_t terms = 0;
  bool adds = false;
  for (std::size_t point = 0; point < points; ++point) {
    std::array<double*, GeneralWeights::most> values{};
    for (std::size_t a = 0, row = terms; a < GeneralWeights::most; ++a) {
      values[a] = scratch.pack((form->is_test[a] ? row++ : 2 * terms_at_once + a) * count);
      if (form->is_test[a] || form->is_trial[a]) derivative_at(basis, form->factors[a], point, values[a]);
    }
    for (std::size_t a = 0; a < GeneralWeights::most; ++a) {
      if (form->is_test[a]) weigh_trials(*form, a, point, values, count, weighted + terms++ * count * lanes);
    }
    if (terms + tests <= terms_at_once && point + 1 < points) continue;
    contract_part(terms, {plain, count, count}, {weighted, count, count}, form->is_symmetric, adds, matrix);
    terms = 0;
    adds = true;
  }
  if (form->is_symmetric) mirror(count, matrix);
}

}  // namespace weft::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace weft::detail {

HWY_EXPORT(bernstein_pieces);
HWY_EXPORT(bernstein_basis);
HWY_EXPORT(polynomial_values);
HWY_EXPORT(apply_table);
HWY_EXPORT(apply_between);
HWY_EXPORT(contract);
HWY_EXPORT(scale_columns);
HWY_EXPORT(dot_rows);
HWY_EXPORT(add_product);
HWY_EXPORT(add_transposed);
HWY_EXPORT(all_finite);
HWY_EXPORT(dual_vectors);
HWY_EXPORT(general_matrix);
HWY_EXPORT(element_matrix);
HWY_EXPORT(separable_matrix);

void bernstein_pieces(int degree, std::size_t functions, const double* knots, const double* ends, const double* scales,
                      double* pieces) {
  HWY_DYNAMIC_DISPATCH(bernstein_pieces)(degree, functions, knots, ends, scales, pieces);
}

void bernstein_basis(int degree, int order, const double* t, const double* scale, double* basis) {
  HWY_DYNAMIC_DISPATCH(bernstein_basis)(degree, order, t, scale, basis);
}

void apply_table(const double* table, std::size_t rows, std::size_t terms, const double* in, std::size_t columns,
                 double* out) {
  HWY_DYNAMIC_DISPATCH(apply_table)(table, rows, terms, in, columns, out);
}

void apply_between(const double* table, std::size_t size, const double* in, std::size_t outer, std::size_t inner,
                   double* out) {
  HWY_DYNAMIC_DISPATCH(apply_between)(table, size, in, outer, inner, out);
}

void contract(std::size_t terms, Factor a, Factor b, double* out) { HWY_DYNAMIC_DISPATCH(contract)(terms, a, b, out); }

void scale_columns(const double* a, std::size_t rows, const double* b, std::size_t columns, double* out) {
  HWY_DYNAMIC_DISPATCH(scale_columns)(a, rows, b, columns, out);
}

void dot_rows(const double* a, const double* b, std::size_t rows, std::size_t terms, double* out) {
  HWY_DYNAMIC_DISPATCH(dot_rows)(a, b, rows, terms, out);
}

void polynomial_values(const BernsteinValues& basis, std::span<const double* const> coefficients,
                       std::size_t components, double* out) {
  HWY_DYNAMIC_DISPATCH(polynomial_values)(basis, coefficients, components, out);
}

void add_product(const std::array<const double*, 4>& factors, std::size_t packs, bool adds, double* out) {
  HWY_DYNAMIC_DISPATCH(add_product)(factors, packs, adds, out);
}

void add_transposed(const double* matrix, std::size_t size, bool adds, double* out) {
  HWY_DYNAMIC_DISPATCH(add_transposed)(matrix, size, adds, out);
}

bool all_finite(const double* values, std::size_t packs) { return HWY_DYNAMIC_DISPATCH(all_finite)(values, packs); }

void dual_vectors(int directions, const std::array<const double*, 9>& vectors, std::size_t packs,
                  const std::array<double*, 9>& duals) {
  HWY_DYNAMIC_DISPATCH(dual_vectors)(directions, vectors, packs, duals);
}

void general_matrix(const FactorValues& basis, const GeneralWeights& form, Packs& scratch, double* matrix) {
  HWY_DYNAMIC_DISPATCH(general_matrix)(basis, &form, scratch, matrix);
}

void element_matrix(const FactorValues& basis, const FormWeights& weights, Packs& scratch, double* matrix) {
  HWY_DYNAMIC_DISPATCH(element_matrix)(basis, weights, scratch, matrix);
}

void separable_matrix(const FactorValues& basis, const std::array<const double*, 3>& rules, const FormWeights& weights,
                      Packs& scratch, double* matrix) {
  HWY_DYNAMIC_DISPATCH(separable_matrix)(basis, rules, weights, scratch, matrix);
}

}  // namespace weft::detail
#endif
