// Ways to make and compare spaces and splines.
#pragma once

#include <doctest/doctest.h>

#include <cstdint>
#include <string>

#include <weft/detail/boxes.hpp>
#include <weft/error.hpp>
#include <weft/marking.hpp>
#include <weft/refinement.hpp>

#include "tests/support/oracle.hpp"

/// Checks the type of an exception, and that its message has the given words.
#define CHECK_REFUSES(statement, Exception, words) CHECK_THROWS_WITH_AS(statement, doctest::Contains(words), Exception)

namespace weft::test {

/// The same numbers with any standard library.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  /// In [0, 1).
  double real() {
    state_ += 0x9E3779B97F4A7C15U;
    std::uint64_t bits = (state_ ^ state_ >> 30U) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ bits >> 27U) * 0x94D049BB133111EBU;
    return static_cast<double>(bits >> 11U) * 0x1p-53;
  }
  int between(int lowest, int highest) { return lowest + static_cast<int>(real() * (highest - lowest + 1)); }
  Point point(const Box& box) { return {box.x.lo + real() * box.x.length(), box.y.lo + real() * box.y.length()}; }
  volume::Point point_in(const volume::Box& box) {
    return detail::per_axis<3>([&](Axis axis) { return box[axis].lo + real() * box[axis].length(); });
  }
  std::vector<Point> points(const Box& box, std::size_t count);
  /// Open, uneven, and in eighths, so that all arithmetic on them is exact.
  std::vector<double> knots(int degree, int cells, bool with_multiple_knots);
  /// Coefficients from [-1, 1].
  template <int D>
  BasicSpline<D> spline(const BasicSpace<D>& space, int dimension = 1) {
    std::vector<double> coefficients(space.function_count() * dimension);
    for (double& value : coefficients) value = 2 * real() - 1;
    return {space, coefficients, dimension};
  }
  /// Across the support of some function, at a simple fraction of its width.
  template <int D>
  BasicMeshline<D> line(const BasicSpace<D>& space, bool may_be_multiple);
  /// With scaling weights, multiple lines and nested functions.
  Spline general_spline(Degree degree, int dimension);
  volume::Spline general_volume(volume::Degree degree, int dimension);

 private:
  std::uint64_t state_;
};

/// `space` after that many steps on a region.
Space refined(Space space, const Region& region, int steps, const RefineOptions& options = {},
              Touch touch = Touch::support);
Space diagonal(int degree, int steps, Strategy strategy);

template <int D>
oracle::BasicFunction<D> knots_of(const BasicSpace<D>& space, Id function);
template <int D>
std::map<oracle::BasicFunction<D>, double> functions_of(const BasicSpace<D>& space);
/// The same functions, weights to rounding, and elements.
template <int D>
void check_matches(const BasicSpace<D>& space, const oracle::BasicMesh<D>& mesh);
/// By the oracle's test on all pairs.
bool has_nested_pair(const Space& space);

/// One derivative of one stored component, as a plain sum over all functions.
template <int D>
double naive_value(const BasicSpline<D>& spline, PointIn<D> point, int component = 0, PerAxis<int, D> derivative = {});
/// The largest difference in any component at some random points and the corners.
double distance(const Spline& a, const Spline& b);
/// Every knot, weight, coefficient, element and line in order, for comparisons bit by bit.
std::vector<double> fingerprint(const Spline& spline);
/// The same without regard to numbering.
std::map<oracle::Function, std::vector<double>> contents(const Spline& spline);
double largest_difference(std::span<const double> a, std::span<const double> b);

/// A quarter of the ring with radii 1 and 2, as a NURBS: the radius along x, the angle along y.
Spline quarter_ring();
/// The same, from z = 0 to 1.
volume::Spline thick_ring();
/// [-1, 1]^2 without its lower left quarter, with a C0 line at x = 1 that ends in the re-entrant corner.
Spline l_shape();
/// The unit disc as one NURBS element, singular at four points.
Spline disc();

}  // namespace weft::test
