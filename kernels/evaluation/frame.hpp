#pragma once

#include <string_view>

#include <weft/field.hpp>

#include "kernels/evaluation/basis_batch.hpp"
#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// The geometry at the nodes of a rule on a batch of cells; arrays are [y node][x node]. Scratch for one task.
class Frame {
 public:
  /// Null stands for the identity.
  explicit Frame(const Mapping* mapping) : mapping_(mapping) {}

  void place(std::span<const Cell, lanes> cells, TensorRule rule);

  /// In doubles.
  std::size_t size() const { return measure_.size(); }
  const PerAxis<Packs>& position() const { return position_; }
  /// The derivative of the position along one of the cell's own coordinates.
  Point tangent(Axis axis, std::size_t i) const { return {tangents_[axis].x[i], tangents_[axis].y[i]}; }
  double tangent_length(Axis axis, std::size_t i) const { return std::sqrt(dot(tangent(axis, i), tangent(axis, i))); }
  /// The absolute Jacobian determinant, from the cell's own coordinates.
  double stretch(std::size_t i) const { return stretch_[i]; }
  /// The rule's weights times stretch().
  const Packs& measure() const { return measure_; }

  /// Symmetric, so that the physical grad u . grad v, times stretch(), is (xx, xy; xy, yy) on the local gradients.
  struct Metric {
    double xx;
    double xy;
    double yy;

    Point operator()(Point slope) const { return {xx * slope.x + xy * slope.y, xy * slope.x + yy * slope.y}; }
  };
  /// Zero where the map is singular.
  Metric metric(std::size_t i) const {
    const Point along_x = tangent(Axis::x, i);
    const Point along_y = tangent(Axis::y, i);
    const double inverse = stretch_[i] > 0 ? 1 / stretch_[i] : 0;
    return {dot(along_y, along_y) * inverse, -dot(along_x, along_y) * inverse, dot(along_x, along_x) * inverse};
  }
  /// out = the three parts of metric(), times the rule's weights and `factor`.
  void weighted_metric(const Packs& factor, std::array<Packs, 3>& out) const;

  /// A user's field at the positions.
  void sample(const Field& field, std::string_view name, Packs& out) const;

  static double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }

 private:
  void apply_identity(std::span<const Cell, lanes> cells, TensorRule rule);
  void apply_map(std::span<const Cell, lanes> cells, TensorRule rule);
  void map_component(std::size_t component, TensorRule rule, Packs& value, Packs& along_x, Packs& along_y);

  const Mapping* mapping_;
  TensorRule rule_;
  PerAxis<Packs> position_;
  PerAxis<PerAxis<Packs>> tangents_;
  Packs weights_;
  Packs stretch_;
  Packs measure_;

  Cursor cursor_;
  std::array<Id, lanes> map_elements_{};
  PerAxis<Packs> map_basis_;  // [node][value, slope][degree + 1]
  Packs input_;
  Packs partial_;
  std::array<Packs, 3> denominator_;
};

}  // namespace weft::detail
