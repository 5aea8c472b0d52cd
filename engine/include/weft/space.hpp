#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include <weft/types.hpp>

namespace weft {

namespace detail {
struct Access;
struct SpaceData;
}  // namespace detail

/// An LR mesh with its B-splines. Basis function i is weight(i) times the B-spline on knots(i, x), knots(i, y).
///
/// Copies are independent and cost nothing until one of them is refined. Const members are safe to call from
/// many threads. An id out of range throws InputError. A moved-from space may only be assigned or destroyed.
class Space {
 public:
  /// The open tensor mesh of equal cells.
  static Space uniform(Degree degree, PerAxis<std::size_t> cells, const Box& domain = {{0, 1}, {0, 1}});
  /// The open tensor mesh on non-decreasing breakpoints. Repeat an interior one to raise its multiplicity.
  static Space from_breaks(Degree degree, const std::vector<double>& x, const std::vector<double>& y);
  /// The tensor mesh on whole knot vectors, open or not. The domain runs from the first knot to the last.
  static Space from_knots(Degree degree, const std::vector<double>& x, const std::vector<double>& y);

  Degree degree() const;
  Box domain() const;
  /// Whether the boundary has multiplicity degree + 1 all round, so that the basis sums to 1 everywhere.
  bool is_open() const;

  std::size_t function_count() const;
  /// The degree + 2 knots of a function, valid until this space is refined or destroyed.
  std::span<const double> knots(Id function, Axis axis) const;
  /// The scaling weight, which makes the basis a partition of unity. It is 1 on N2S meshes.
  double weight(Id function) const;
  Box support(Id function) const;
  /// The mean of the interior knots in each direction.
  Point greville(Id function) const;

  std::size_t element_count() const;
  Box element(Id element) const;
  /// Elements are closed below and open above, except on the domain's upper edges. A point outside the domain
  /// by a rounding error is moved onto it; any other outside point throws InputError.
  Id element_at(Point point) const;

  /// The functions whose support covers an element, in increasing order.
  std::vector<Id> functions_on(Id element) const;
  /// The functions that do not vanish on a side, in increasing order.
  std::vector<Id> functions_on(Side side) const;

  std::size_t meshline_count() const;
  /// For each position and multiplicity m, every maximal run of multiplicity m or more, boundary included.
  /// Where runs overlap the largest multiplicity holds. Sorted by axis, position and start.
  std::vector<Meshline> meshlines() const;

 private:
  friend struct detail::Access;
  explicit Space(std::shared_ptr<detail::SpaceData> data);

  std::shared_ptr<detail::SpaceData> data_;
};

}  // namespace weft
