#include "tools/paper/layer_simd.hpp"

#include <algorithm>

// Vectors whose size is unknown at compile time allow no operators.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tools/paper/layer_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// After those.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace weft::detail::paper::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// `count` is a multiple of 8.
void sample_whole_packs(Layer layer, int part, std::array<const double*, 3> points, std::size_t count, double* values) {
  const hn::CappedTag<double, 8> tag;
  const auto steepness = hn::Set(tag, layer.steepness);
  for (std::size_t i = 0; i < count; i += hn::Lanes(tag)) {
    const auto offset = [&](int k) HWY_ATTR { return hn::LoadU(tag, points[k] + i) - hn::Set(tag, layer.centre[k]); };
    auto squared = offset(0) * offset(0) + offset(1) * offset(1);
    if (layer.directions == 3) squared = squared + offset(2) * offset(2);
    const auto radius = hn::Sqrt(squared);
    const auto s = steepness * (radius - hn::Set(tag, layer.radius));
    const auto bell = hn::MulAdd(s, s, hn::Set(tag, 1));
    const auto bend = (steepness + steepness) * s * radius - hn::Set(tag, layer.directions - 1) * bell;
    hn::StoreU(part == layer_value    ? hn::Atan(tag, s)
               : part == layer_source ? steepness * bend / (bell * bell * radius)
                                      : offset(part) * (steepness / (bell * radius)),
               tag, values + i);
  }
}

}  // namespace weft::detail::paper::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace weft::detail::paper {

HWY_EXPORT(sample_whole_packs);

void sample_layer(const Layer& layer, int part, std::array<const double*, 3> points, std::span<double> values) {
  const std::size_t whole = values.size() / 8 * 8;
  HWY_DYNAMIC_DISPATCH(sample_whole_packs)(layer, part, points, whole, values.data());
  if (whole == values.size()) return;
  std::array<std::array<double, 8>, 4> rest{};
  for (int k = 0; k < layer.directions; ++k) std::copy(points[k] + whole, points[k] + values.size(), rest[k].begin());
  HWY_DYNAMIC_DISPATCH(sample_whole_packs)
  (layer, part, {rest[0].data(), rest[1].data(), rest[2].data()}, 8, rest[3].data());
  std::copy_n(rest[3].begin(), values.size() - whole, &values[whole]);
}

}  // namespace weft::detail::paper
#endif
