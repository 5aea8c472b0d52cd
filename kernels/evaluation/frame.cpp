#include "kernels/evaluation/frame.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/queries.hpp"
#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/point_simd.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

template <int D>
void Frame<D>::place(std::span<const Cell<D>, lanes> cells, TensorRule<D> rule) {
  const std::size_t points = size_of(rule);
  const bool is_new_rule = rule != std::exchange(rule_, rule);
  if (is_new_rule) {
    for (Packs* packs : {&weights_, &stretch_, &measure_}) packs->resize(points);
    for (const Axis axis : axes<D>) {
      position_[axis].resize(points);
      for (const Axis component : axes<D>) fill_packs(0, points, tangents_[axis][component].resize(points));
    }
    double* weight = weights_.data();
    for_each_place(counts_of(rule), [&](auto node) { weight = std::fill_n(weight, lanes, weight_at(rule, node)); });
  }

  keeps_shape_ = mapping_ == nullptr && !is_new_rule;
  if (mapping_ == nullptr) {
    for (const Axis axis : axes<D>) apply_identity(cells, axis, is_new_rule);
    if (keeps_shape_) return;
    Pack volumes;
    for (std::size_t lane = 0; lane < lanes; ++lane) volumes[lane] = area(cells[lane].box);
    spread_packs({1, 1, points}, volumes.data(), stretch_.data());
  } else {
    find_map_basis(cells, rule);
    apply_map(rule);
    absolute_determinants(D, tangent_arrays(), points, stretch_.data());
  }
  scale_columns(stretch_.data(), 1, weights_.data(), points, measure_.data());
}

/// Successive batches are mostly neighbouring rows of equal cells, so little has to be written.
template <int D>
void Frame<D>::apply_identity(std::span<const Cell<D>, lanes> cells, Axis axis, bool is_new_rule) {
  Pack& lo = lower_ends_[axis];
  Pack& hi = upper_ends_[axis];
  Pack lengths;
  bool has_moved = is_new_rule;
  bool is_resized = is_new_rule;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const Interval range = cells[lane].box[axis];
    lengths[lane] = range.length();
    has_moved |= range.lo != lo[lane] || range.hi != hi[lane];
    is_resized |= lengths[lane] != hi[lane] - lo[lane];
    lo[lane] = range.lo;
    hi[lane] = range.hi;
  }
  if (!has_moved) return;
  const PerAxis<std::size_t, D> counts = counts_of(rule_);
  double* at = input_.resize(counts[axis]);
  for (const double node : rule_[axis]->nodes) {
    // Exactly at the end: data may not exist beyond the edge.
    for (std::size_t lane = 0; lane < lanes; ++lane) *at++ = node == 1 ? hi[lane] : lo[lane] + node * lengths[lane];
  }
  const std::size_t inner = strides_of(counts)[axis];
  spread_packs({product_of(counts) / (inner * counts[axis]), counts[axis], inner}, input_.data(),
               position_[axis].data());
  if (!is_resized) return;
  keeps_shape_ = false;
  spread_packs({1, 1, product_of(counts)}, lengths.data(), tangents_[axis][axis].data());
}

template <int D>
std::array<const double*, 9> Frame<D>::tangent_arrays() const {
  std::array<const double*, 9> arrays{};
  for (int k = 0; k < D * D; ++k) arrays[k] = tangents_[axes<D>[k / D]][axes<D>[k % D]].data();
  return arrays;
}

/// The map is evaluated on its own elements: its Bernstein form on a tiny cell would lose the digits of its slopes.
template <int D>
void Frame<D>::find_map_basis(std::span<const Cell<D>, lanes> cells, TensorRule<D> rule) {
  const SpaceData<D>& map = data_of(mapping_->spline.space());
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const BoxIn<D>& box = cells[lane].box;
    if (covers(map.element(map_elements_[lane]), box)) continue;
    map_elements_[lane] = locate(map, per_axis<D>([&](Axis axis) { return box[axis].lo; }), cursor_);
    if (!covers(map.element(map_elements_[lane]), box)) {
      fail<InputError>("the element ", box, " crosses a meshline of the geometry; start from its solution space");
    }
  }
  input_.resize(3);
  for (const Axis axis : axes<D>) {
    const std::size_t order = map.degree[axis] + 1;
    map_basis_[axis].resize(rule[axis]->size() * 2 * order);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Interval whole = map.element(map_elements_[lane])[axis];
      input_.at(1, lane) = cells[lane].box[axis].length() / whole.length();
      input_.at(2, lane) = (cells[lane].box[axis].lo - whole.lo) / whole.length();
    }
    for (std::size_t i = 0; i < rule[axis]->size(); ++i) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        input_.at(0, lane) = input_.at(2, lane) + rule[axis]->nodes[i] * input_.at(1, lane);
      }
      for (std::size_t lane = 0; lane < lanes && rule[axis]->nodes[i] == 1; ++lane) {
        if (cells[lane].box[axis].hi == map.element(map_elements_[lane])[axis].hi) input_.at(0, lane) = 1;
      }
      bernstein_basis(map.degree[axis], 1, input_.pack(0), input_.pack(1), map_basis_[axis].pack(i * 2 * order));
    }
  }
}

template <int D>
void Frame<D>::apply_map(TensorRule<D> rule) {
  const bool rational = mapping_->spline.is_rational();
  if (rational) {
    map_component(mapping_->spline.dimension(), rule, denominator_,
                  per_axis<D>([&](Axis axis) { return &denominator_slopes_[axis]; }));
    reciprocals(denominator_.data(), size_of(rule), denominator_.data());
  }
  for (const Axis component : axes<D>) {
    map_coordinate(static_cast<std::size_t>(component), rule, position_[component],
                   per_axis<D>([&](Axis axis) { return &tangents_[axis][component]; }));
  }
  if (mapping_->is_spatial) flatten(rule);
}

template <int D>
void Frame<D>::map_coordinate(std::size_t component, TensorRule<D> rule, Packs& position,
                              const PerAxis<Packs*, D>& slopes) {
  map_component(component, rule, position, slopes);
  if (!mapping_->spline.is_rational()) return;
  double* const value = position.data();
  const double* const inverse = denominator_.data();
  scale_columns(value, 1, inverse, size() / lanes, value);
  for (const Axis axis : axes<D>)
    quotient_slopes(value, denominator_slopes_[axis].data(), inverse, size() / lanes, slopes[axis]->data());
}

template <int D>
void Frame<D>::flatten(TensorRule<D> rule) {
  map_coordinate(2, rule, height_, per_axis<D>([&](Axis axis) { return &height_slopes_[axis]; }));
  jets_.resize(size());
  for (std::size_t i = 0; i < size(); ++i) {
    const auto in_space = [&](Axis axis) {
      return volume::Point{tangents_[axis].x[i], tangents_[axis].y[i], height_slopes_[axis][i]};
    };
    jets_[i] = {{position_.x[i], position_.y[i], height_[i]}, per_axis<D>(in_space)};
    const Tangents<3> own{jets_[i].tangents.x, jets_[i].tangents.y, {}};
    const double first = norm(own.x);
    tangents_.x.x[i] = first;
    tangents_.x.y[i] = 0;
    tangents_.y.x[i] = first > 0 ? inner(own.x, own.y) / first : 0;
    tangents_.y.y[i] = first > 0 ? norm(normal_of(own, Axis::z)) / first : norm(own.y);
  }
}

/// Sum factorisation. The sum along x gives values and slopes together, and is shared by all that follow.
template <int D>
void Frame<D>::map_component(std::size_t component, TensorRule<D> rule, Packs& value,
                             const PerAxis<Packs*, D>& slopes) {
  const SpaceData<D>& map = data_of(mapping_->spline.space());
  const auto orders = per_axis<D>([&](Axis axis) { return static_cast<std::size_t>(map.degree[axis] + 1); });
  const std::size_t terms = map.local_dimension();
  const std::size_t rows = terms / orders.x;
  input_.resize(terms);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const double* const polynomial = &mapping_->polynomials[map_elements_[lane]][component * terms];
    for (std::size_t k = 0; k < terms; ++k) input_.at(k, lane) = polynomial[k];
  }
  const PerAxis<std::size_t, D> nodes = counts_of(rule);
  contract(orders.x, {input_.data(), rows, 1, orders.x}, {map_basis_.x.data(), 2 * nodes.x, 1, orders.x},
           partial_.resize(rows * 2 * nodes.x));
  const auto finish = [&](PerAxis<int, D> derivative, Packs& out) {
    const auto basis = [&](Axis axis) {
      return Factor{map_basis_[axis].pack(derivative[axis] * orders[axis]), nodes[axis], 1, 2 * orders[axis]};
    };
    const std::size_t plane = nodes.x * nodes.y;
    double* const planes = (D == 2 ? out : input_).resize(rows / orders.y * plane);
    for (std::size_t k = 0; k < rows / orders.y; ++k) {
      contract(orders.y, basis(Axis::y),
               {partial_.pack(k * orders.y * 2 * nodes.x + derivative.x), nodes.x, 2 * nodes.x, 2},
               planes + k * plane * lanes);
    }
    if constexpr (D == 3) contract(orders.z, basis(Axis::z), {planes, plane, plane}, out.resize(plane * nodes.z));
  };
  finish({}, value);
  for (const Axis axis : axes<D>) finish(unit_along<D>(axis), *slopes[axis]);
}

template <int D>
Jet<D> Frame<D>::jet(std::size_t i) const {
  if (!jets_.empty()) return jets_[i];
  Jet<D> made;
  made.position.z = mapping_ == nullptr ? 0 : mapping_->extent.bounds.z.lo;
  for (const Axis component : axes<D>) {
    made.position[component] = position_[component][i];
    for (const Axis axis : axes<D>) made.tangents[axis][component] = tangents_[axis][component][i];
  }
  return made;
}

template <int D>
void Frame<D>::sample_unchecked(const BasicField<D>& field, Packs& out) const {
  out.resize(size() / lanes);
  const FieldAccess::InSpace* const in_space = FieldAccess::in_space(field);
  if (in_space == nullptr) return detail::sample_unchecked(field, coordinates(), out);
  std::vector<Jet<D>> jets(size());
  for (std::size_t i = 0; i < size(); ++i) jets[i] = jet(i);
  sample_in_space<D>(*in_space, jets, out);
}

template <int D>
void Frame<D>::sample(const BasicField<D>& field, std::string_view name, Packs& out) const {
  sample_unchecked(field, out);
  if (!field.constant() || !std::isfinite(*field.constant())) require_finite<D>(name, coordinates(), out);
}

template class Frame<2>;
template class Frame<3>;

}  // namespace weft::detail
