#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include <weft/field.hpp>
#include <weft/spline.hpp>

namespace weft {

// Derivatives up to a total order come in the sequence f, f_x, f_y, f_xx, f_xy, f_yy, ... On a meshline they are
// limits from above, and on the domain's upper edges from inside. Points are treated as by Space::element_at.

/// The length of that sequence.
constexpr std::size_t derivative_count(int order) {
  return static_cast<std::size_t>(order + 1) * static_cast<std::size_t>(order + 2) / 2;
}

/// For each point, for each derivative, the spline's components. One call for many points is much the faster.
std::vector<double> evaluate(const Spline& spline, const std::vector<Point>& points, int order = 0);

/// A uniform grid with its edges, x fastest. Each count must be at least 2.
std::vector<Point> grid_points(const Box& box, PerAxis<std::size_t> counts);

/// The basis functions of point i are entries offsets[i] to offsets[i + 1] - 1.
struct BasisValues {
  std::vector<std::size_t> offsets;
  std::vector<Id> functions;
  /// derivative_count(order) numbers for each entry, scaling weight included.
  std::vector<double> values;
};

BasisValues evaluate_basis(const Space& space, const std::vector<Point>& points, int order = 0);

namespace detail {
struct QuadratureVisit;
}

/// One component of a spline, as a function of its parameters. It keeps a copy.
template <int D>
BasicField<D> field_of(const BasicSpline<D>& spline, int component = 0);

/// The basis at the Gauss points of one element, in parameter coordinates. It lasts for one call of the visitor.
template <int D>
class BasicElementValues {
 public:
  Id element() const { return element_; }
  std::span<const Id> functions() const { return functions_; }
  std::size_t point_count() const { return point_count_; }
  PointIn<D> point(std::size_t i) const {
    PointIn<D> found;
    for (int d = 0; d < D; ++d) found[static_cast<Axis>(d)] = positions_[static_cast<Axis>(d)][i * step_];
    return found;
  }
  /// The Gauss weight times the element's area or volume.
  double weight(std::size_t i) const { return weights_[i * step_]; }
  /// `function` is a position in functions(), and `derivative` one in the sequence above.
  double value(std::size_t point, std::size_t function, std::size_t derivative = 0) const {
    return values_[((derivative * point_count_ + point) * width_ + function) * step_];
  }

 private:
  friend struct detail::QuadratureVisit;
  BasicElementValues() = default;

  Id element_ = 0;
  std::span<const Id> functions_;
  std::size_t point_count_ = 0;
  std::size_t width_ = 0;
  std::size_t step_ = 0;
  PerAxis<const double*, D> positions_;
  const double* weights_ = nullptr;
  const double* values_ = nullptr;
};

using ElementValues = BasicElementValues<2>;

/// Calls `visit` once for each element, from several threads at a time, with `points` x `points` Gauss points and
/// derivatives up to `order`. For an equation of your own see <weft/forms.hpp>.
void visit_quadrature(const Space& space, int points, int order,
                      const std::function<void(const ElementValues&)>& visit);

namespace volume {

/// The sequence is f, f_x, f_y, f_z, f_xx, f_xy, f_xz, f_yy, f_yz, f_zz, ...
constexpr std::size_t derivative_count(int order) {
  return weft::derivative_count(order) * static_cast<std::size_t>(order + 3) / 3;
}
std::vector<double> evaluate(const Spline& spline, const std::vector<Point>& points, int order = 0);
std::vector<Point> grid_points(const Box& box, PerAxis<std::size_t, 3> counts);
BasisValues evaluate_basis(const Space& space, const std::vector<Point>& points, int order = 0);
using ElementValues = BasicElementValues<3>;
void visit_quadrature(const Space& space, int points, int order,
                      const std::function<void(const ElementValues&)>& visit);

}  // namespace volume

}  // namespace weft
