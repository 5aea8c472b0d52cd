#include "kernels/operators/chain_rule.hpp"

#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {

template <int D>
void ChainRule<D>::place(std::span<const Cell<D>, lanes> cells, TensorRule<D> rule) {
  frame_.place(cells, rule);
  for (std::size_t lane = 0; lane < lanes; ++lane) boxes_[lane] = cells[lane].box;
  rule_ = rule;
  if (frame_.keeps_shape()) return;
  pool_.clear(size_of(rule));
  gradients_ = {};
  curvatures_.back() = {};
  is_linked_ = {};
}

template <int D>
std::array<PointIn<D>, lanes> ChainRule<D>::parameters(std::size_t pack) const {
  const PerAxis<std::size_t, D> node = place_in(counts_of(rule_), pack);
  std::array<PointIn<D>, lanes> points;
  for (std::size_t lane = 0; lane < lanes; ++lane)
    points[lane] =
        per_axis<D>([&](Axis axis) { return interpolate(boxes_[lane][axis], rule_[axis]->nodes[node[axis]]); });
  return points;
}

template <int D>
void ChainRule<D>::find_gradients() {
  if (gradients_.x.x != nullptr) return;
  for (const Axis axis : axes<D>) {
    for (int k = 0; k < directions(); ++k) gradients_[axis][axes<3>[k]] = pool_.take();
  }
  if (directions() == D) {
    std::array<double*, 9> inverse{};
    for (int k = 0; k < D * D; ++k) inverse[k] = gradients_[axes<D>[k / D]][axes<3>[k % D]];
    dual_vectors(D, frame_.tangent_arrays(), mapping_ == nullptr ? 1 : size_of(rule_), inverse);
    for (int k = 0; k < D * D && mapping_ == nullptr; ++k) spread_packs({1, 1, size_of(rule_)}, inverse[k], inverse[k]);
    return;
  }
  for (std::size_t i = 0; i < frame_.size(); ++i) {
    const Tangents<3> tangents = completed(frame_.jet(i).tangents);
    const double determinant = determinant_of(tangents);
    for (const Axis axis : axes<D>) {
      for (const Axis k : axes<3>)
        gradients_[axis][k][i] = determinant == 0 ? 0 : normal_of(tangents, axis)[k] / determinant;
    }
  }
}

template <int D>
volume::Point ChainRule<D>::gradient(Axis axis, std::size_t i) {
  find_gradients();
  return per_axis<3>([&](Axis k) { return gradients_[axis][k] == nullptr ? 0 : gradients_[axis][k][i]; });
}

template <int D>
void ChainRule<D>::find_curvatures() {
  if (curvatures_.back().x != nullptr) return;
  for (auto& arrays : std::span(curvatures_).subspan(D + 1)) arrays = per_axis<D>([&](Axis) { return pool_.take(); });
  const std::size_t dimension = mapping_->spline.dimension();
  const std::size_t stride = own_derivatives<D>.size() * dimension;
  PointEvaluator<D> evaluator(mapping_->spline, mapping_->polynomials, 2);
  std::vector<double> values(lanes * stride);
  for (std::size_t i = 0; i < frame_.size(); ++i) {
    const std::size_t lane = i % lanes;
    if (lane == 0) evaluator.evaluate(parameters(i / lanes), values.data());
    const auto gradients = per_axis<D>([&](Axis axis) { return gradient(axis, i); });
    for (std::size_t own = D + 1; own < own_derivatives<D>.size(); ++own) {
      const PerAxis<int, D> counts = own_derivatives<D>[own];
      const volume::Point bend =
          spatial_point(&values[lane * stride + derivative_index(counts) * dimension], dimension);
      const double scale = power_product(lengths_of(boxes_[lane]), counts);
      for (const Axis axis : axes<D>) curvatures_[own][axis][i] = scale * inner(bend, gradients[axis]);
    }
  }
}

template <int D>
void ChainRule<D>::link_second(int derivative, std::vector<Link>& out) {
  const Axis k = derivative < 7 ? Axis::x : derivative < 9 ? Axis::y : Axis::z;
  const Axis l = derivative == 4 ? Axis::x : derivative == 5 || derivative == 7 ? Axis::y : Axis::z;
  if (static_cast<int>(l) >= directions()) return;
  const std::size_t packs = size_of(rule_);
  std::size_t own = D + 1;
  for (int a = 0; a < D; ++a) {
    for (int b = a; b < D; ++b, ++own) {
      if (mapping_ == nullptr && (axes<D>[a] != k || axes<D>[b] != l)) continue;
      double* const factor = pool_.take();
      add_product({gradients_[axes<D>[a]][k], gradients_[axes<D>[b]][l]}, packs, false, factor);
      if (a != b) add_product({gradients_[axes<D>[b]][k], gradients_[axes<D>[a]][l]}, packs, true, factor);
      out.push_back({own, factor});
    }
  }
  if (mapping_ == nullptr) return;
  find_curvatures();
  const std::size_t second = out.size();
  for (const Axis axis : axes<D>) {
    double* const factor = pool_.take();
    for (std::size_t n = 0; n < second; ++n)
      add_product({out[n].factor, curvatures_[out[n].own][axis]}, packs, n > 0, factor);
    for (double& value : std::span(factor, packs * lanes)) value = -value;
    out.push_back({1 + static_cast<std::size_t>(axis), factor});
  }
}

template <int D>
std::span<const typename ChainRule<D>::Link> ChainRule<D>::links(int derivative) {
  std::vector<Link>& out = links_[derivative];
  if (std::exchange(is_linked_[derivative], true)) return out;
  out.clear();
  if (derivative == 0) {
    out.push_back({0, nullptr});
    return out;
  }
  find_gradients();
  if (derivative > 3) link_second(derivative, out);
  for (int a = 0; a < D && derivative <= directions(); ++a) {
    if (mapping_ != nullptr || a == derivative - 1)
      out.push_back({static_cast<std::size_t>(1 + a), gradients_[axes<D>[a]][axes<3>[derivative - 1]]});
  }
  return out;
}

template class ChainRule<2>;
template class ChainRule<3>;

}  // namespace weft::detail
