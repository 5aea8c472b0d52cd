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

HWY_INLINE Vector load(const double* data, std::size_t pack) { return hn::Load(tag, data + pack * lanes); }
HWY_INLINE void store(Vector value, double* data, std::size_t pack) { hn::Store(value, tag, data + pack * lanes); }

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

/// Writes the terms of one point: the functions' slopes and values to `plain`, and the same under the form to
/// `weighted`.
HWY_INLINE void point_terms(const FactorValues& basis, const FormWeights& weights, std::size_t point, double* plain,
                            double* weighted) {
  const std::size_t count = basis.functions;
  const std::size_t i = point % basis.nodes.x * count;
  const std::size_t j = point / basis.nodes.x * count;
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    std::size_t at = 0;
    if (weights.xx != nullptr) {
      const Vector xx = load(weights.xx + lane, point);
      const Vector xy = weights.xy == nullptr ? hn::Zero(tag) : load(weights.xy + lane, point);
      const Vector yy = load(weights.yy + lane, point);
      for (std::size_t f = 0; f < count; ++f) {
        const Vector dx = load(basis.slopes.x + lane, i + f) * load(basis.values.y + lane, j + f);
        const Vector dy = load(basis.values.x + lane, i + f) * load(basis.slopes.y + lane, j + f);
        store(dx, plain + lane, f);
        store(dy, plain + lane, count + f);
        store(hn::MulAdd(xx, dx, xy * dy), weighted + lane, f);
        store(hn::MulAdd(yy, dy, xy * dx), weighted + lane, count + f);
      }
      at = 2 * count;
    }
    if (weights.mass == nullptr) continue;
    for (std::size_t f = 0; f < count; ++f) {
      const Vector value = load(basis.values.x + lane, i + f) * load(basis.values.y + lane, j + f);
      store(value, plain + lane, at + f);
      store(value * load(weights.mass + lane, point), weighted + lane, at + f);
    }
  }
}

void element_matrix(FactorValues basis, FormWeights weights, Packs& scratch, double* matrix) {
  constexpr std::size_t points_at_once = 9;  // keeps the terms in the first-level cache at common degrees
  const std::size_t count = basis.functions;
  const std::size_t points = basis.nodes.x * basis.nodes.y;
  const std::size_t terms_each = (weights.xx != nullptr ? 2 : 0) + (weights.mass != nullptr ? 1 : 0);
  double* const plain = scratch.resize(2 * points_at_once * terms_each * count);
  double* const weighted = scratch.pack(points_at_once * terms_each * count);
  for (std::size_t first = 0; first < points; first += points_at_once) {
    const std::size_t group = std::min(points_at_once, points - first);
    for (std::size_t g = 0; g < group; ++g) {
      const std::size_t offset = g * terms_each * count * lanes;
      point_terms(basis, weights, first + g, plain + offset, weighted + offset);
    }
    contract_part(group * terms_each, {plain, count, count}, {weighted, count, count}, true, first > 0, matrix);
  }
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(tag)) {
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j < i; ++j) store(load(matrix + lane, i * count + j), matrix + lane, j * count + i);
    }
  }
}

}  // namespace weft::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace weft::detail {

HWY_EXPORT(bernstein_pieces);
HWY_EXPORT(bernstein_basis);
HWY_EXPORT(apply_table);
HWY_EXPORT(contract);
HWY_EXPORT(scale_columns);
HWY_EXPORT(dot_rows);
HWY_EXPORT(element_matrix);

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

void contract(std::size_t terms, Factor a, Factor b, double* out) { HWY_DYNAMIC_DISPATCH(contract)(terms, a, b, out); }

void scale_columns(const double* a, std::size_t rows, const double* b, std::size_t columns, double* out) {
  HWY_DYNAMIC_DISPATCH(scale_columns)(a, rows, b, columns, out);
}

void dot_rows(const double* a, const double* b, std::size_t rows, std::size_t terms, double* out) {
  HWY_DYNAMIC_DISPATCH(dot_rows)(a, b, rows, terms, out);
}

void element_matrix(const FactorValues& basis, const FormWeights& weights, Packs& scratch, double* matrix) {
  HWY_DYNAMIC_DISPATCH(element_matrix)(basis, weights, scratch, matrix);
}

}  // namespace weft::detail
#endif
