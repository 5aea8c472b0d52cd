#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <weft/field.hpp>
#include <weft/space.hpp>

namespace weft {

namespace detail {
template <int D>
struct Shape;
}

/// A place to refine, in parameter coordinates. Arguments that are not finite throw InputError.
template <int D>
class BasicRegion {
 public:
  static BasicRegion everywhere();
  /// The functions with the same knots on all axes, and the elements that start on the diagonal.
  static BasicRegion diagonal();
  /// Marking throws InputError if the point is outside the domain.
  static BasicRegion point(PointIn<D> point);
  /// The curve, not the disc. In a volume, the sphere.
  static BasicRegion circle(PointIn<D> centre, double radius);
  /// Meets what shares an area with it. A box of no width or height is a closed line.
  static BasicRegion box(const BoxIn<D>& box);
  /// The curve or surface level = 0, found where samples change sign: at least 5 along each side of a box that is
  /// tested, and 256 across the domain (64 in a volume).
  static BasicRegion curve(BasicField<D> level);

 private:
  friend struct detail::Shape<D>;
  explicit BasicRegion(detail::Shape<D> shape);

  std::shared_ptr<const detail::Shape<D>> shape_;
};

using Region = BasicRegion<2>;

/// The part of a function that a region must meet.
enum class Touch : std::uint8_t {
  support,
  /// Knot span number degree / 2, from 0, in each direction, unless it is empty. For points it is half-open, like
  /// an element.
  core
};

// Each of these returns ids in increasing order.

/// The functions that meet any of the regions. Points and small shapes cost in proportion to what they mark.
std::vector<Id> mark_functions(const Space& space, const std::vector<Region>& regions, Touch touch = Touch::support);
std::vector<Id> mark_elements(const Space& space, const std::vector<Region>& regions);
/// The functions that pass a test, which is called from several threads at a time.
std::vector<Id> mark_functions_if(const Space& space, const std::function<bool(Id)>& test);

/// Doerfler marking: the fewest ids whose indicators add up to `fraction` of the total, 0 < fraction <= 1.
/// Indicators are squared errors: finite, and not negative.
std::vector<Id> mark_bulk(std::span<const double> indicators, double fraction);
/// The ids whose error, the root of the indicator, is at least `fraction` of the largest, 0 < fraction <= 1.
std::vector<Id> mark_threshold(std::span<const double> indicators, double fraction);

namespace volume {
using Region = BasicRegion<3>;
std::vector<Id> mark_functions(const Space& space, const std::vector<Region>& regions, Touch touch = Touch::support);
std::vector<Id> mark_elements(const Space& space, const std::vector<Region>& regions);
std::vector<Id> mark_functions_if(const Space& space, const std::function<bool(Id)>& test);
}  // namespace volume

}  // namespace weft
