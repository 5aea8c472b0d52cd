// The arithmetic on blocks, through Highway with run-time dispatch. A vector lies along x. T is float or double.
#pragma once

#include <array>
#include <cstddef>
#include <span>

namespace weft::detail {

/// A row of a block with its halo has this many places before the block's own, and as many after them.
inline constexpr int halo_margin = 8;

/// A block with some places of its neighbours, as [z][y][x].
struct Halo {
  int directions;
  int side;
  /// How many places are taken on each axis. Along x it is always the whole margin.
  std::array<int, 3> before{};
  std::array<int, 3> after{};

  int count(int axis) const { return axis < directions ? before[axis] + side + after[axis] : 1; }
  int row_stride() const { return side + 2 * halo_margin; }
  int plane_stride() const { return count(1) * row_stride(); }
  /// With room for the rows that kernels do beyond the last.
  std::size_t size() const { return static_cast<std::size_t>(count(2)) * plane_stride() + 4 * row_stride(); }
};

/// `blocks` has the block and its neighbours, with x fastest.
template <class T>
void gather_halo(const Halo& halo, const T* const* blocks, T* out);

/// A banded matrix on one side of a block: entries[tap][place].
template <class T>
struct Band {
  const T* entries;
  int taps;
};

/// out[row][x] = the sum over the taps j of band[j][x] in[row][x + j - before[0]], for the rows of a halo.
template <class T>
void band_along(const Halo& halo, Band<T> band, const T* in, T* out);

/// out[r][o][i] = factor times the sum over j of band[j][o] in[r][o + j][i], or with `adds` out plus that. There are
/// `repeats` of r, `side` of o and `width` of i.
template <class T>
struct BandAcross {
  Band<T> band;
  int side;
  int width;
  int repeats;
  T factor = 1;
  bool adds = false;
};
template <class T>
void band_across(const BandAcross<T>& pass, const T* in, T* out);

/// Numbers on a small box of a halo, as [z][y][x] with the rows padded by zeros to a multiple of 4.
struct Stencil {
  const float* weights;
  /// Of its lowest corner in the halo.
  int offset;
  float value;
};

/// Sets each value to the stencil's product with the halo. `counts` are the stencils' sizes, with the padding.
void read_stencils(const Halo& halo, std::array<int, 3> counts, const float* in, std::span<Stencil> stencils);
/// Adds each stencil to the halo, times its value.
void add_stencils(const Halo& halo, std::array<int, 3> counts, std::span<const Stencil> stencils, float* out);

}  // namespace weft::detail
