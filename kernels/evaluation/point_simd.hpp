// Arithmetic at the points of a batch of cells, through Highway with run-time dispatch. Arrays are made of packs, as in
// simd.hpp, and a result of one pack has a number for each cell.
#pragma once

#include "kernels/evaluation/simd.hpp"

namespace weft::detail {

/// out[o][j][i] = values[j].
struct Spread {
  std::size_t outer;
  std::size_t count;
  std::size_t inner;
};
void spread_packs(Spread shape, const double* values, double* out);
inline void fill_packs(double value, std::size_t packs, double* out) {
  std::array<double, lanes> pack;
  pack.fill(value);
  spread_packs({1, 1, packs}, pack.data(), out);
}

/// out = factor * a, plus b unless that is null.
void add_scaled(double factor, const double* a, const double* b, std::size_t packs, double* out);

/// Widens the ranges from `lowest` to `highest`, of one pack each, to hold the values.
void widen_ranges(const double* values, std::size_t packs, double* lowest, double* highest);

/// The largest size of the differences of order count - 1, along the middle index of values[o][j][i].
void highest_differences(Spread shape, const double* values, double* largest);

/// slope = (slope - value * weight_slope) * inverse_weight.
void quotient_slopes(const double* value, const double* weight_slope, const double* inverse_weight, std::size_t packs,
                     double* slope);
void reciprocals(const double* values, std::size_t packs, double* out);
/// Of vectors[vector][component].
void absolute_determinants(int directions, const std::array<const double*, 9>& vectors, std::size_t packs, double* out);

/// out = 1 / sqrt(values), or 0 where those are not positive.
void inverse_roots(const double* values, std::size_t packs, double* out);

/// out[k] = 1 / (max(stiffness[k], floor) + reaction), where the last two are one pack each.
void mode_weights(const double* stiffness, const double* floor, const double* reaction, std::size_t packs, double* out);

}  // namespace weft::detail
