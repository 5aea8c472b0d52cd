#include "kernels/operators/block_simd.hpp"

#include <type_traits>

// Vectors whose size is unknown at compile time allow no arrays.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/operators/block_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace weft::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <int Count, class T>
HWY_INLINE void copy_places(const T* from, T* to) {
  const hn::CappedTag<T, 8> eight;
  for (std::size_t i = 0; i < Count; i += hn::Lanes(eight)) hn::StoreU(hn::LoadU(eight, from + i), eight, to + i);
}

template <int Side, class T>
HWY_INLINE void gather_rows_of(const Halo halo, const T* const* blocks, T* out) {
  const auto step = [](int at) { return at < 0 ? 0 : at < Side ? 1 : 2; };
  for (int layer = 0; layer < halo.count(2); ++layer) {
    const int z = layer - halo.before[2];
    for (int y = -halo.before[1]; y < Side + halo.after[1]; ++y, out += Side + 2 * halo_margin) {
      const T* const* const line = blocks + 3 * step(y) + (halo.directions == 3 ? 9 * step(z) : 0);
      const int first = ((z & (Side - 1)) * Side + (y & (Side - 1))) * Side;
      copy_places<halo_margin>(line[0] + first + Side - halo_margin, out);
      copy_places<Side>(line[1] + first, out + halo_margin);
      copy_places<halo_margin>(line[2] + first, out + halo_margin + Side);
    }
  }
}

template <class T>
HWY_INLINE void gather_any(const Halo& halo, const T* const* blocks, T* out) {
  halo.side == 8 ? gather_rows_of<8>(halo, blocks, out) : gather_rows_of<16>(halo, blocks, out);
}

template <int Side, class T>
HWY_INLINE void along_rows(int rows, Band<T> band, const T* HWY_RESTRICT in, T* HWY_RESTRICT out) {
  constexpr int stride = Side + 2 * halo_margin;
  const hn::CappedTag<T, 8> eight;
  for (int row = 0; row < rows; row += 4, in += 4 * stride, out += 4 * Side) {
    for (std::size_t x = 0; x < Side; x += hn::Lanes(eight)) {
      auto first = hn::Zero(eight);
      auto second = first;
      auto third = first;
      auto fourth = first;
      for (int j = 0; j < band.taps; ++j) {
        const auto entries = hn::LoadU(eight, band.entries + j * Side + x);
        first = hn::MulAdd(entries, hn::LoadU(eight, in + x + j), first);
        second = hn::MulAdd(entries, hn::LoadU(eight, in + stride + x + j), second);
        third = hn::MulAdd(entries, hn::LoadU(eight, in + 2 * stride + x + j), third);
        fourth = hn::MulAdd(entries, hn::LoadU(eight, in + 3 * stride + x + j), fourth);
      }
      hn::StoreU(first, eight, out + x);
      hn::StoreU(second, eight, out + Side + x);
      hn::StoreU(third, eight, out + 2 * Side + x);
      hn::StoreU(fourth, eight, out + 3 * Side + x);
    }
  }
}

template <class T>
HWY_INLINE void along_any(const Halo& halo, Band<T> band, const T* in, T* out) {
  in += halo_margin - halo.before[0];
  const int rows = halo.count(1) * halo.count(2);
  halo.side == 8 ? along_rows<8>(rows, band, in, out) : along_rows<16>(rows, band, in, out);
}

template <int Width, class T>
HWY_INLINE void across_rows(const BandAcross<T> pass, const T* HWY_RESTRICT in, T* HWY_RESTRICT out) {
  constexpr int together = 8;
  const hn::CappedTag<T, 8> eight;
  const auto factor = hn::Set(eight, pass.factor);
  for (int r = 0; r < pass.repeats; ++r, in += (pass.side + pass.band.taps - 1) * Width, out += pass.side * Width) {
    for (int o = 0; o < pass.side; o += together) {
      for (std::size_t i = 0; i < Width; i += hn::Lanes(eight)) {
        // The constructor of a std::array is compiled for the plain instruction set.
        hn::Vec<decltype(eight)> sums[together];  // NOLINT(modernize-avoid-c-arrays)
        HWY_UNROLL(8)
        for (int k = 0; k < together; ++k) sums[k] = hn::Zero(eight);
        const T* entries = pass.band.entries + o;
        const T* values = in + o * Width + i;
        for (int j = 0; j < pass.band.taps; ++j, entries += pass.side, values += Width) {
          HWY_UNROLL(8)
          for (int k = 0; k < together; ++k)
            sums[k] = hn::MulAdd(hn::Set(eight, entries[k]), hn::LoadU(eight, values + k * Width), sums[k]);
        }
        T* const first = out + o * Width + i;
        HWY_UNROLL(8)
        for (int k = 0; k < together; ++k)
          hn::StoreU(hn::MulAdd(factor, sums[k], pass.adds ? hn::LoadU(eight, first + k * Width) : hn::Zero(eight)),
                     eight, first + k * Width);
      }
    }
  }
}

template <class T>
HWY_INLINE void across_any(const BandAcross<T>& pass, const T* in, T* out) {
  if (pass.width == 8) return across_rows<8>(pass, in, out);
  pass.width == 16 ? across_rows<16>(pass, in, out) : across_rows<64>(pass, in, out);
}

void gather_floats(const Halo& halo, const float* const* blocks, float* out) { gather_any(halo, blocks, out); }
void gather_doubles(const Halo& halo, const double* const* blocks, double* out) { gather_any(halo, blocks, out); }
void floats_along(const Halo& halo, Band<float> band, const float* in, float* out) { along_any(halo, band, in, out); }
void doubles_along(const Halo& halo, Band<double> band, const double* in, double* out) {
  along_any(halo, band, in, out);
}
void floats_across(const BandAcross<float>& pass, const float* in, float* out) { across_any(pass, in, out); }
void doubles_across(const BandAcross<double>& pass, const double* in, double* out) { across_any(pass, in, out); }

void read_stencils(const Halo& halo, std::array<int, 3> counts, const float* in, std::span<Stencil> stencils) {
  const hn::CappedTag<float, 4> four;
  const int row = halo.row_stride();
  const int plane = halo.plane_stride();
  for (Stencil& stencil : stencils) {
    auto sum = hn::Zero(four);
    for (int x = 0; x < counts[0]; x += static_cast<int>(hn::Lanes(four))) {
      const float* weights = stencil.weights + x;
      for (int z = 0; z < counts[2]; ++z) {
        const float* values = in + stencil.offset + z * plane + x;
        for (int y = 0; y < counts[1]; ++y, weights += counts[0], values += row)
          sum = hn::MulAdd(hn::LoadU(four, weights), hn::LoadU(four, values), sum);
      }
    }
    stencil.value = hn::GetLane(hn::SumOfLanes(four, sum));
  }
}

void add_stencils(const Halo& halo, std::array<int, 3> counts, std::span<const Stencil> stencils, float* out) {
  const hn::CappedTag<float, 4> four;
  const int row = halo.row_stride();
  const int plane = halo.plane_stride();
  for (const Stencil& stencil : stencils) {
    const auto factor = hn::Set(four, stencil.value);
    for (int x = 0; x < counts[0]; x += static_cast<int>(hn::Lanes(four))) {
      const float* weights = stencil.weights + x;
      for (int z = 0; z < counts[2]; ++z) {
        float* values = out + stencil.offset + z * plane + x;
        for (int y = 0; y < counts[1]; ++y, weights += counts[0], values += row)
          hn::StoreU(hn::MulAdd(factor, hn::LoadU(four, weights), hn::LoadU(four, values)), four, values);
      }
    }
  }
}

}  // namespace weft::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace weft::detail {

HWY_EXPORT(gather_floats);
HWY_EXPORT(gather_doubles);
HWY_EXPORT(floats_along);
HWY_EXPORT(doubles_along);
HWY_EXPORT(floats_across);
HWY_EXPORT(doubles_across);
HWY_EXPORT(read_stencils);
HWY_EXPORT(add_stencils);

template <class T>
void gather_halo(const Halo& halo, const T* const* blocks, T* out) {
  if constexpr (std::is_same_v<T, float>) {
    HWY_DYNAMIC_DISPATCH(gather_floats)(halo, blocks, out);
  } else {
    HWY_DYNAMIC_DISPATCH(gather_doubles)(halo, blocks, out);
  }
}

template <class T>
void band_along(const Halo& halo, Band<T> band, const T* in, T* out) {
  if constexpr (std::is_same_v<T, float>) {
    HWY_DYNAMIC_DISPATCH(floats_along)(halo, band, in, out);
  } else {
    HWY_DYNAMIC_DISPATCH(doubles_along)(halo, band, in, out);
  }
}

template <class T>
void band_across(const BandAcross<T>& pass, const T* in, T* out) {
  if constexpr (std::is_same_v<T, float>) {
    HWY_DYNAMIC_DISPATCH(floats_across)(pass, in, out);
  } else {
    HWY_DYNAMIC_DISPATCH(doubles_across)(pass, in, out);
  }
}

void read_stencils(const Halo& halo, std::array<int, 3> counts, const float* in, std::span<Stencil> stencils) {
  HWY_DYNAMIC_DISPATCH(read_stencils)(halo, counts, in, stencils);
}

void add_stencils(const Halo& halo, std::array<int, 3> counts, std::span<const Stencil> stencils, float* out) {
  HWY_DYNAMIC_DISPATCH(add_stencils)(halo, counts, stencils, out);
}

template decltype(gather_halo<float>) gather_halo<float>;
template decltype(gather_halo<double>) gather_halo<double>;
template decltype(band_along<float>) band_along<float>;
template decltype(band_along<double>) band_along<double>;
template decltype(band_across<float>) band_across<float>;
template decltype(band_across<double>) band_across<double>;

}  // namespace weft::detail
#endif
