// Physical derivatives as combinations of those in a cell's own coordinates, at the nodes of a rule.
//
// With g_a the gradient of coordinate a, the physical gradient is the sum of u_a g_a. The Hessian is the sum of
// (u_ab - X_ab . grad u) g_a g_b, where X is the map. Both hold on a surface in space, along the surface.
#pragma once

#include <weft/integrand.hpp>

#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/point_simd.hpp"

namespace weft::detail {

/// The derivatives in a cell's own coordinates, as counts on each axis: the value, the first ones, the second ones.
template <int D>
inline constexpr auto own_derivatives = [] {
  std::array<PerAxis<int, D>, (D + 1) * (D + 2) / 2> all{};
  std::size_t next = 1;
  for (const Axis axis : axes<D>) all[next++][axis] = 1;
  for (int a = 0; a < D; ++a) {
    for (int b = a; b < D; ++b, ++next) {
      ++all[next][axes<D>[a]];
      ++all[next][axes<D>[b]];
    }
  }
  return all;
}();

/// What takes a derivative by the parameters to one by the coordinates of a cell with these lengths.
template <int D>
double power_product(PointIn<D> lengths, PerAxis<int, D> counts) {
  return product_over<D>(
      [&](Axis axis) { return (counts[axis] > 0 ? lengths[axis] : 1) * (counts[axis] > 1 ? lengths[axis] : 1); });
}

/// Arrays of one size, which all last until the next clear().
class PackPool {
 public:
  void clear(std::size_t packs) {
    packs_ = packs;
    used_ = 0;
  }
  double* take() {
    if (used_ == arrays_.size()) arrays_.emplace_back();
    return arrays_[used_++].resize(packs_);
  }
  double* take_filled(double value) {
    double* const values = take();
    fill_packs(value, packs_, values);
    return values;
  }

 private:
  std::vector<Packs> arrays_;
  std::size_t packs_ = 0;
  std::size_t used_ = 0;
};

/// Scratch for one task.
template <int D>
class ChainRule {
 public:
  struct Link {
    std::size_t own;       // among own_derivatives
    const double* factor;  // null for 1
  };

  explicit ChainRule(const Mapping<D>* mapping) : mapping_(mapping) {}

  void place(std::span<const Cell<D>, lanes> cells, TensorRule<D> rule);

  const Frame<D>& frame() const { return frame_; }
  TensorRule<D> rule() const { return rule_; }
  int directions() const { return D == 3 || (mapping_ != nullptr && mapping_->is_spatial) ? 3 : 2; }
  /// The terms of a derivative, as in Derivative, that may not be zero. They are zero where the map is singular.
  std::span<const Link> links(int derivative);
  /// The gradient of one of the cell's own coordinates.
  volume::Point gradient(Axis axis, std::size_t i);
  /// The nodes of one pack, in the patch's parameters.
  std::array<PointIn<D>, lanes> parameters(std::size_t pack) const;

 private:
  void find_gradients();
  void find_curvatures();
  void link_second(int derivative, std::vector<Link>& out);

  const Mapping<D>* mapping_;
  Frame<D> frame_{mapping_};
  std::array<BoxIn<D>, lanes> boxes_{};
  TensorRule<D> rule_;
  PackPool pool_;
  PerAxis<PerAxis<double*, 3>, D> gradients_;
  std::array<PerAxis<double*, D>, own_derivatives<D>.size()> curvatures_{};  // X_ab . g_c
  std::array<std::vector<Link>, Derivative::kinds> links_;
  std::array<bool, Derivative::kinds> is_linked_{};
};

}  // namespace weft::detail
