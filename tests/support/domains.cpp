#include "tests/support/domains.hpp"

#include <cmath>
#include <numbers>

#include "engine/space_data.hpp"

namespace weft::test {
namespace {

using detail::axes;
using detail::per_axis;

/// Of a quadratic NURBS circle: a direction, times the weight, and the weight.
std::array<double, 3> circle_point(int number) {
  const double angle = number * std::numbers::pi / 4;
  const auto exact = [](double value) { return std::abs(value) < 1e-15 ? 0 : value; };
  return {exact(std::cos(angle)), exact(std::sin(angle)), number % 2 == 0 ? 1 : std::sqrt(0.5)};
}

std::vector<double> quarter_breaks(int quarters) {
  std::vector<double> breaks;
  for (int i = 0; i <= quarters; ++i) breaks.insert(breaks.end(), 2, i);
  return breaks;
}

}  // namespace

template <int D>
BasicSpline<D> turned_box(Random& random, const BoxIn<D>& box) {
  std::array<Axis, D> images = axes<D>;
  for (int i = 1; i < D; ++i) std::swap(images[i], images[random.between(0, i)]);
  const auto is_mirrored = per_axis<D>([&](Axis) { return random.real() < 0.5; });
  const auto breaks = per_axis<D>([&](Axis) {
    const double lo = random.between(-2, 2);
    const double length = random.between(1, 30) / 10.0;
    return random.real() < 0.7 ? std::vector{lo, lo + length} : std::vector{lo, lo + length / 4, lo + length};
  });
  const BasicSpace<D> space =
      detail::open_tensor_space(per_axis<D>([&](Axis) { return random.between(2, 3); }), breaks);
  std::vector<double> points(D * space.function_count());
  for (Id id = 0; id < space.function_count(); ++id) {
    for (int d = 0; d < D; ++d) {
      const Interval range = space.domain()[axes<D>[d]];
      const double share = (space.greville(id)[axes<D>[d]] - range.lo) / range.length();
      points[D * id + static_cast<int>(images[d])] =
          detail::interpolate(box[images[d]], is_mirrored[axes<D>[d]] ? 1 - share : share);
    }
  }
  return {space, points, D};
}

template <int D>
multipatch::Splines<D> cut_box(Random& random, PerAxis<std::size_t, D> counts) {
  multipatch::Splines<D> patches;
  for (std::size_t i = 0; i < detail::product_of(counts); ++i) {
    patches.push_back(turned_box(random, detail::part_of(detail::on_each_axis<D>(Interval{0, 1}), counts, i)));
    std::swap(patches.back(), patches[random.between(0, static_cast<int>(i))]);
  }
  return patches;
}

WEFT_IN_BOTH_DIMENSIONS(turned_box);
WEFT_IN_BOTH_DIMENSIONS(cut_box);

Spline rectangle(const Box& box) { return Spline::identity(Space::uniform({1, 1}, {1, 1}, box)); }

Spline ring_sector(double inner_radius, double outer_radius, int quarters) {
  std::vector<double> points;
  for (int number = 0; number <= 2 * quarters; ++number) {
    const auto [x, y, weight] = circle_point(number);
    for (const double radius : {inner_radius, outer_radius})
      points.insert(points.end(), {radius * x, radius * y, weight});
  }
  return Spline::rational(Space::from_breaks({1, 2}, {0, 1}, quarter_breaks(quarters)), points, 2);
}

volume::Spline extruded(const Spline& surface) {
  const Space& flat = surface.space();
  PerAxis<std::vector<double>, 3> breaks{{}, {}, {0, 1}};
  for (const Meshline& line : flat.meshlines())
    breaks[line.axis].insert(breaks[line.axis].end(), line.multiplicity, line.at);
  std::vector<double> points;
  const std::size_t width = surface.is_rational() ? 3 : 2;
  for (const double z : {0, 1}) {
    for (auto at = surface.coefficients().begin(); at != surface.coefficients().end(); at += width) {
      const double weight = width == 3 ? at[2] : 1;
      points.insert(points.end(), {at[0], at[1], z * weight, weight});
    }
  }
  return volume::Spline::rational(detail::open_tensor_space<3>({flat.degree().x, flat.degree().y, 1}, breaks), points,
                                  3);
}

Spline unit_sphere() {
  std::vector<double> points;
  for (int around = 0; around <= 8; ++around) {
    const auto [x, y, weight] = circle_point(around);
    for (int down = 0; down <= 4; ++down) {
      const auto [z, radius, own_weight] = circle_point(down);
      points.insert(points.end(), {radius * x, radius * y, z * weight, weight * own_weight});
    }
  }
  return Spline::rational(Space::from_breaks({2, 2}, quarter_breaks(2), quarter_breaks(4)), points, 3);
}

}  // namespace weft::test
