#include "kernels/evaluation/point_simd.hpp"

// Vectors whose size is unknown at compile time allow no operators.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/evaluation/point_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace weft::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<double, lanes> doubles;

void spread_packs(Spread shape, const double* values, double* out) {
  for (std::size_t o = 0; o < shape.outer; ++o) {
    for (std::size_t j = 0; j < shape.count; ++j, out += shape.inner * lanes) {
      for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(doubles)) {
        const auto value = hn::LoadU(doubles, values + j * lanes + lane);
        for (std::size_t i = 0; i < shape.inner; ++i) hn::StoreU(value, doubles, out + i * lanes + lane);
      }
    }
  }
}

void add_scaled(double factor, const double* a, const double* b, std::size_t packs, double* out) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(doubles)) {
    const auto added = b == nullptr ? hn::Zero(doubles) : hn::LoadU(doubles, b + i);
    hn::StoreU(hn::MulAdd(hn::Set(doubles, factor), hn::LoadU(doubles, a + i), added), doubles, out + i);
  }
}

void widen_ranges(const double* values, std::size_t packs, double* lowest, double* highest) {
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(doubles)) {
    auto low = hn::LoadU(doubles, lowest + lane);
    auto high = hn::LoadU(doubles, highest + lane);
    for (std::size_t k = 0; k < packs; ++k) {
      low = hn::Min(low, hn::LoadU(doubles, values + k * lanes + lane));
      high = hn::Max(high, hn::LoadU(doubles, values + k * lanes + lane));
    }
    hn::StoreU(low, doubles, lowest + lane);
    hn::StoreU(high, doubles, highest + lane);
  }
}

void highest_differences(Spread shape, const double* values, double* largest) {
  std::array<double, 16> binomials{1};
  for (std::size_t k = 1; k < shape.count; ++k)
    binomials[k] = -binomials[k - 1] * static_cast<double>(shape.count - k) / static_cast<double>(k);
  for (std::size_t lane = 0; lane < lanes; lane += hn::Lanes(doubles)) {
    auto most = hn::Zero(doubles);
    for (std::size_t o = 0; o < shape.outer && shape.count > 1; ++o) {
      for (std::size_t i = 0; i < shape.inner; ++i) {
        const double* const first = values + (o * shape.count * shape.inner + i) * lanes + lane;
        auto sum = hn::Zero(doubles);
        for (std::size_t k = 0; k < shape.count; ++k)
          sum = hn::MulAdd(hn::Set(doubles, binomials[k]), hn::LoadU(doubles, first + k * shape.inner * lanes), sum);
        most = hn::Max(most, hn::Abs(sum));
      }
    }
    hn::StoreU(most, doubles, largest + lane);
  }
}

void quotient_slopes(const double* value, const double* weight_slope, const double* inverse_weight, std::size_t packs,
                     double* slope) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(doubles)) {
    const auto rest = hn::NegMulAdd(hn::LoadU(doubles, value + i), hn::LoadU(doubles, weight_slope + i),
                                    hn::LoadU(doubles, slope + i));
    hn::StoreU(rest * hn::LoadU(doubles, inverse_weight + i), doubles, slope + i);
  }
}

void reciprocals(const double* values, std::size_t packs, double* out) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(doubles))
    hn::StoreU(hn::Set(doubles, 1) / hn::LoadU(doubles, values + i), doubles, out + i);
}

void absolute_determinants(int directions, std::array<const double*, 9> vectors, std::size_t packs, double* out) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(doubles)) {
    const auto at = [&](int k) HWY_ATTR { return hn::LoadU(doubles, vectors[k] + i); };
    const auto determinant = directions == 2
                                 ? at(0) * at(3) - at(1) * at(2)
                                 : at(0) * (at(4) * at(8) - at(5) * at(7)) + at(1) * (at(5) * at(6) - at(3) * at(8)) +
                                       at(2) * (at(3) * at(7) - at(4) * at(6));
    hn::StoreU(hn::Abs(determinant), doubles, out + i);
  }
}

void inverse_roots(const double* values, std::size_t packs, double* out) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(doubles)) {
    const auto value = hn::LoadU(doubles, values + i);
    hn::StoreU(hn::IfThenElseZero(hn::Gt(value, hn::Zero(doubles)), hn::Set(doubles, 1) / hn::Sqrt(value)), doubles,
               out + i);
  }
}

void mode_weights(const double* stiffness, const double* floor, const double* reaction, std::size_t packs,
                  double* out) {
  for (std::size_t i = 0; i < packs * lanes; i += hn::Lanes(doubles)) {
    const auto own = hn::Max(hn::LoadU(doubles, stiffness + i), hn::LoadU(doubles, floor + i % lanes));
    hn::StoreU(hn::Set(doubles, 1) / (own + hn::LoadU(doubles, reaction + i % lanes)), doubles, out + i);
  }
}

}  // namespace weft::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace weft::detail {

HWY_EXPORT(spread_packs);
HWY_EXPORT(add_scaled);
HWY_EXPORT(widen_ranges);
HWY_EXPORT(highest_differences);
HWY_EXPORT(quotient_slopes);
HWY_EXPORT(reciprocals);
HWY_EXPORT(absolute_determinants);
HWY_EXPORT(inverse_roots);
HWY_EXPORT(mode_weights);

void spread_packs(Spread shape, const double* values, double* out) {
  HWY_DYNAMIC_DISPATCH(spread_packs)(shape, values, out);
}

void add_scaled(double factor, const double* a, const double* b, std::size_t packs, double* out) {
  HWY_DYNAMIC_DISPATCH(add_scaled)(factor, a, b, packs, out);
}

void widen_ranges(const double* values, std::size_t packs, double* lowest, double* highest) {
  HWY_DYNAMIC_DISPATCH(widen_ranges)(values, packs, lowest, highest);
}

void highest_differences(Spread shape, const double* values, double* largest) {
  HWY_DYNAMIC_DISPATCH(highest_differences)(shape, values, largest);
}

void quotient_slopes(const double* value, const double* weight_slope, const double* inverse_weight, std::size_t packs,
                     double* slope) {
  HWY_DYNAMIC_DISPATCH(quotient_slopes)(value, weight_slope, inverse_weight, packs, slope);
}

void reciprocals(const double* values, std::size_t packs, double* out) {
  HWY_DYNAMIC_DISPATCH(reciprocals)(values, packs, out);
}

void absolute_determinants(int directions, const std::array<const double*, 9>& vectors, std::size_t packs,
                           double* out) {
  HWY_DYNAMIC_DISPATCH(absolute_determinants)(directions, vectors, packs, out);
}

void inverse_roots(const double* values, std::size_t packs, double* out) {
  HWY_DYNAMIC_DISPATCH(inverse_roots)(values, packs, out);
}

void mode_weights(const double* stiffness, const double* floor, const double* reaction, std::size_t packs,
                  double* out) {
  HWY_DYNAMIC_DISPATCH(mode_weights)(stiffness, floor, reaction, packs, out);
}

}  // namespace weft::detail
#endif
