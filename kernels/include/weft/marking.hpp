#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <weft/field.hpp>
#include <weft/space.hpp>

namespace weft {

namespace detail {
struct Shape;
}

/// A place to refine, in parameter coordinates. Arguments that are not finite throw InputError.
class Region {
 public:
  static Region everywhere();
  /// The functions whose x and y knots are equal, and the elements that start on x = y.
  static Region diagonal();
  /// Marking throws InputError if the point is outside the domain.
  static Region point(Point point);
  /// The curve, not the disc.
  static Region circle(Point centre, double radius);
  /// Meets what shares an area with it. A box of no width or height is a closed line.
  static Region box(const Box& box);
  /// The curve level(x, y) = 0, found where samples change sign: at least 5 x 5 on each box that is tested, and 256
  /// across the domain.
  static Region curve(Field level);

 private:
  friend struct detail::Shape;
  explicit Region(detail::Shape shape);

  std::shared_ptr<const detail::Shape> shape_;
};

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

}  // namespace weft
