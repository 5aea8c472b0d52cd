#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include <weft/types.hpp>

namespace weft {

template <int D>
class BasicSpace;

namespace detail {
struct Access;
template <int D>
struct SpaceData;
}  // namespace detail

/// The tensor meshes of a space, from one list for each direction.
template <int D>
struct TensorMeshes;

template <>
struct TensorMeshes<2> {
  /// The open tensor mesh on non-decreasing breakpoints. Repeat an interior one to raise its multiplicity.
  static BasicSpace<2> from_breaks(Degree degree, const std::vector<double>& x, const std::vector<double>& y);
  /// The tensor mesh on whole knot vectors, open or not. The domain runs from the first knot to the last.
  static BasicSpace<2> from_knots(Degree degree, const std::vector<double>& x, const std::vector<double>& y);

 protected:
  static constexpr Box unit_box{{0, 1}, {0, 1}};
};

template <>
struct TensorMeshes<3> {
  using List = std::vector<double>;
  static BasicSpace<3> from_breaks(volume::Degree degree, const List& x, const List& y, const List& z);
  static BasicSpace<3> from_knots(volume::Degree degree, const List& x, const List& y, const List& z);

 protected:
  static constexpr volume::Box unit_box{{0, 1}, {0, 1}, {0, 1}};
};

/// An LR mesh with its B-splines. Basis function i is weight(i) times the product of the B-splines on its knots().
///
/// Copies are independent and cost nothing until one of them is refined. Const members are safe to call from
/// many threads. An id out of range throws InputError. A moved-from space may only be assigned or destroyed.
template <int D>
class BasicSpace : public TensorMeshes<D>, detail::ObjectIn<D> {
 public:
  /// The open tensor mesh of equal cells.
  static BasicSpace uniform(DegreeIn<D> degree, PerAxis<std::size_t, D> cells,
                            const BoxIn<D>& domain = TensorMeshes<D>::unit_box);

  DegreeIn<D> degree() const;
  BoxIn<D> domain() const;
  /// Whether the boundary has multiplicity degree + 1 all round, so that the basis sums to 1 everywhere.
  bool is_open() const;

  std::size_t function_count() const;
  /// The degree + 2 knots of a function, valid until this space is refined or destroyed.
  std::span<const double> knots(Id function, Axis axis) const;
  /// The scaling weight, which makes the basis a partition of unity. It is 1 on N2S meshes.
  double weight(Id function) const;
  BoxIn<D> support(Id function) const;
  /// The mean of the interior knots in each direction.
  PointIn<D> greville(Id function) const;

  std::size_t element_count() const;
  BoxIn<D> element(Id element) const;
  /// Elements are closed below and open above, except on the domain's upper edges. A point outside the domain
  /// by a rounding error is moved onto it; any other outside point throws InputError.
  Id element_at(PointIn<D> point) const;

  /// The functions whose support covers an element, in increasing order.
  std::vector<Id> functions_on(Id element) const;
  /// The functions that do not vanish on a side, in increasing order.
  std::vector<Id> functions_on(Side side) const;

  std::size_t meshline_count() const;
  /// For each position and multiplicity m, every maximal run of multiplicity m or more, boundary included.
  /// Where runs overlap the largest multiplicity holds. Sorted by axis, position and start.
  /// In a volume, rectangles whose union is the mesh; how it is cut into them is not fixed.
  std::vector<BasicMeshline<D>> meshlines() const;

 private:
  friend struct detail::Access;
  explicit BasicSpace(std::shared_ptr<detail::SpaceData<D>> data);

  std::shared_ptr<detail::SpaceData<D>> data_;
};

using Space = BasicSpace<2>;

namespace volume {
using Space = BasicSpace<3>;
}

}  // namespace weft
