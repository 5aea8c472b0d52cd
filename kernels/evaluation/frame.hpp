#pragma once

#include <string_view>

#include <weft/detail/vectors.hpp>
#include <weft/field.hpp>

#include "kernels/evaluation/basis_batch.hpp"
#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// The geometry at the nodes of a rule on a batch of cells; arrays have x fastest. Scratch for one task.
///
/// On a surface in space, the tangents are those in each point's own tangent plane. All lengths, areas and angles are
/// then right, and kernels need not know.
template <int D>
class Frame {
 public:
  /// Null stands for the identity.
  explicit Frame(const Mapping<D>* mapping) : mapping_(mapping) {}

  void place(std::span<const Cell<D>, lanes> cells, TensorRule<D> rule);

  /// Whether the last place() changed only the positions.
  bool keeps_shape() const { return keeps_shape_; }
  /// In doubles.
  std::size_t size() const { return measure_.size(); }
  const PerAxis<Packs, D>& position() const { return position_; }
  PointIn<D> position(std::size_t i) const { return vector_at(position_, i); }
  /// The derivative of the position along one of the cell's own coordinates.
  PointIn<D> tangent(Axis axis, std::size_t i) const { return vector_at(tangents_[axis], i); }
  /// [axis][component].
  const PerAxis<PerAxis<Packs, D>, D>& tangents() const { return tangents_; }
  std::array<const double*, 9> tangent_arrays() const;
  /// The z of a surface in space.
  const Packs& height() const { return height_; }
  /// The position and the tangents in space.
  Jet<D> jet(std::size_t i) const;
  Tangents<D> tangents(std::size_t i) const {
    return per_axis<D>([&](Axis axis) { return tangent(axis, i); });
  }
  /// The absolute Jacobian determinant, from the cell's own coordinates.
  double stretch(std::size_t i) const { return stretch_[i]; }
  const Packs& stretch() const { return stretch_; }
  /// The same for the line or surface on which `axis` is constant.
  double face_stretch(Axis axis, std::size_t i) const { return norm(normal_of(tangents(i), axis)); }
  /// The rule's weights.
  const Packs& weights() const { return weights_; }
  /// Those times stretch().
  const Packs& measure() const { return measure_; }

  /// From the slopes of u in the cell's own coordinates, the vector whose product with those of v is the physical
  /// grad u . grad v times stretch(). Zero where the map is singular.
  PointIn<D> flow(std::size_t i, PointIn<D> slopes) const {
    const Tangents<D> along = tangents(i);
    const auto normals = per_axis<D>([&](Axis axis) { return normal_of(along, axis); });
    const auto gradient =
        per_axis<D>([&](Axis c) { return sum_over<D>([&](Axis axis) { return normals[axis][c] * slopes[axis]; }); });
    const double inverse = stretch_[i] > 0 ? 1 / stretch_[i] : 0;
    return per_axis<D>([&](Axis axis) { return inner(normals[axis], gradient) * inverse; });
  }

  /// A user's field at the positions.
  void sample(const BasicField<D>& field, std::string_view name, Packs& out) const;
  /// Without the check that its values are finite.
  void sample_unchecked(const BasicField<D>& field, Packs& out) const;
  PerAxis<std::span<const double>, D> coordinates() const {
    return per_axis<D>([&](Axis axis) { return std::span<const double>(position_[axis]); });
  }

  static PointIn<D> vector_at(const PerAxis<Packs, D>& components, std::size_t i) {
    return per_axis<D>([&](Axis axis) { return components[axis][i]; });
  }

 private:
  using Pack = std::array<double, lanes>;

  void apply_identity(std::span<const Cell<D>, lanes> cells, Axis axis, bool is_new_rule);
  void find_map_basis(std::span<const Cell<D>, lanes> cells, TensorRule<D> rule);
  void apply_map(TensorRule<D> rule);
  void map_coordinate(std::size_t component, TensorRule<D> rule, Packs& position, const PerAxis<Packs*, D>& slopes);
  void flatten(TensorRule<D> rule);
  void map_component(std::size_t component, TensorRule<D> rule, Packs& value, const PerAxis<Packs*, D>& slopes);

  const Mapping<D>* mapping_;
  TensorRule<D> rule_;
  bool keeps_shape_ = false;
  PerAxis<Pack, D> lower_ends_{};
  PerAxis<Pack, D> upper_ends_{};
  PerAxis<Packs, D> position_;
  PerAxis<PerAxis<Packs, D>, D> tangents_;
  // Of a surface in space.
  Packs height_;
  PerAxis<Packs, D> height_slopes_;
  std::vector<Jet<D>> jets_;
  Packs weights_;
  Packs stretch_;
  Packs measure_;

  Cursor cursor_;
  std::array<Id, lanes> map_elements_{};
  PerAxis<Packs, D> map_basis_;  // [node][value, slope][degree + 1]
  Packs input_;
  Packs partial_;
  Packs denominator_;
  PerAxis<Packs, D> denominator_slopes_;
};

}  // namespace weft::detail
