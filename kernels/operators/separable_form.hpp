// A form in a patch's parameters whose terms are products of univariate integrals. On a level of B-splines its matrix
// is a sum of Kronecker products of banded ones.
#pragma once

#include <cmath>
#include <optional>
#include <tuple>

#include "engine/graded/block_level.hpp"

namespace weft::detail {

/// The integral of a derivative of a test function times one of a trial function.
struct BandKind {
  int test = 0;
  int trial = 0;
  /// With a value, that product at the upper or the lower end in place of the integral.
  std::optional<bool> end = {};
  /// A weight, at the middles of equal parts of the axis and linear between them. Empty stands for 1.
  std::vector<double> profile = {};

  bool operator==(const BandKind&) const = default;
  /// The power of the length with which it scales.
  int order() const { return (end ? 0 : 1) - test - trial; }
};

/// Returns [row][2 degree + 1], with the diagonal in the middle, and with lengths in `unit`. `knots` starts `degree`
/// before the first row's, and has rows + 3 degree + 1. `range` is that of the whole axis.
std::vector<double> band_rows(const BandKind& kind, int degree, std::span<const double> knots, Interval range,
                              double unit);

/// out[kind], for a test and a trial B-spline of one degree. At an end it takes their values alone.
void pair_integrals(std::span<const BandKind> kinds, std::array<std::span<const double>, 2> knots, Interval range,
                    double* out);

/// The mean length of a level's cells.
inline double unit_of(const LevelKnots& level) {
  return level.range().length() / static_cast<double>(level.cell_count());
}

/// For some B-splines of a level, in its unit.
inline std::vector<double> band_rows(const BandKind& kind, const LevelKnots& level, Index first, Index count) {
  return band_rows(kind, level.degree, level.run(first - level.degree, count + 3 * level.degree + 1), level.range(),
                   unit_of(level));
}

template <int D>
struct SeparableForm {
  struct Term {
    int test;
    int trial;
    PerAxis<std::size_t, D> kinds;
    double factor;
  };

  /// `test` and `trial` are components.
  void add(int test, int trial, const PerAxis<BandKind, D>& bands, double factor) {
    const Term term{test, trial, per_axis<D>([&](Axis axis) {
                      const std::size_t number = std::ranges::find(kinds[axis], bands[axis]) - kinds[axis].begin();
                      if (number == kinds[axis].size()) kinds[axis].push_back(bands[axis]);
                      return number;
                    }),
                    factor};
    const auto key = [](const Term& own) {
      return std::tuple(own.trial, own.kinds.x, own.test, own.kinds.y, own.kinds[axes<D>.back()]);
    };
    const auto place = std::ranges::lower_bound(terms, key(term), {}, key);
    if (place != terms.end() && key(*place) == key(term)) {
      place->factor += factor;
    } else {
      terms.insert(place, term);
    }
  }

  const BandKind& kind(const Term& term, Axis axis) const { return kinds[axis][term.kinds[axis]]; }
  /// For the bands of a level, which are in its units.
  double factor_on(const PerAxis<LevelKnots, D>& level, const Term& term) const {
    return term.factor *
           product_over<D>([&](Axis axis) { return std::pow(unit_of(level[axis]), kind(term, axis).order()); });
  }
  /// Whether it has the same derivative of the same component on both sides.
  bool is_square(const Term& term) const {
    return term.test == term.trial &&
           on_all_axes<D>([&](Axis axis) { return kind(term, axis).test == kind(term, axis).trial; });
  }

  /// Of the terms with the slopes along each axis.
  PointIn<D> stiffness_on(const PerAxis<LevelKnots, D>& level) const {
    return per_axis<D>([&](Axis axis) {
      double sum = 0;
      for (const Term& term : terms) sum += is_square(term) && kind(term, axis).test > 0 ? factor_on(level, term) : 0;
      return sum;
    });
  }

  int components = 1;
  PerAxis<std::vector<BandKind>, D> kinds = {};
  /// By the trial component, and then by the kind along x.
  std::vector<Term> terms = {};
};

}  // namespace weft::detail
