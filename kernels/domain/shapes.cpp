// Each patch is a ruled surface between two curves, or such a patch swept along a third. An arc is a rational quadratic
// for each right angle or less.
#include <weft/shapes.hpp>

#include <numbers>

#include "engine/mesh/tensor.hpp"
#include "kernels/domain/domain.hpp"

namespace weft::shapes {
namespace {

using namespace detail;

struct Weighted {
  Point point;
  double weight = 1;
};

struct Curve {
  int degree;
  std::vector<double> knots;
  std::vector<Weighted> points;
};

void require_positive(double size, const char* name) {
  if (!(size > 0 && size < limits::coordinate)) fail<InputError>(name, " must be positive, not ", size);
}

/// Exact at right angles.
Point direction_of(double degrees) {
  const Point turned{std::cos(degrees * std::numbers::pi / 180), std::sin(degrees * std::numbers::pi / 180)};
  return std::fmod(degrees, 90) == 0 ? Point{std::round(turned.x) + 0.0, std::round(turned.y) + 0.0} : turned;
}

Curve arc(Point centre, Point half_axes, double from, double angle) {
  if (!(angle > 0 && angle <= 360)) fail<InputError>("an angle must be above 0 and at most 360 degrees, not ", angle);
  const int spans = static_cast<int>(std::ceil(angle / 90));
  Curve made{2, {0}, {}};
  for (int k = 0; k <= 2 * spans; ++k) {
    const double weight = k % 2 == 0 ? 1 : direction_of(angle / spans / 2).x;
    const Point along = direction_of(from + angle * k / (2 * spans));
    made.points.push_back(
        {per_axis<2>([&](Axis axis) { return centre[axis] + half_axes[axis] * along[axis] / weight; }), weight});
    if (k % 2 == 0) made.knots.insert(made.knots.end(), 2, 0.5 * k / spans);
  }
  made.knots.push_back(1);
  return made;
}

Curve segment(Point from, Point to, int degree = 1, int spans = 1) {
  Curve made{degree, std::vector(degree, 0.0), {}};
  for (int k = 0; k <= spans; ++k) made.knots.push_back(1.0 * k / spans);
  made.knots.insert(made.knots.end(), degree, 1);
  for (int k = 0, last = degree * spans; k <= last; ++k)
    made.points.push_back({per_axis<2>([&](Axis axis) {
      return interpolate({from[axis], to[axis]}, 1.0 * k / last);
    })});
  return made;
}

template <int D>
BasicSpline<D> patch_of(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots,
                        const std::vector<double>& homogeneous) {
  const BasicSpace<D> space = tensor_space(degree, knots);
  std::vector<double> plain;
  for (auto at = homogeneous.begin(); at != homogeneous.end(); at += D + 1) {
    if (at[D] != 1) return BasicSpline<D>::rational(space, homogeneous, D);
    plain.insert(plain.end(), at, at + D);
  }
  return {space, plain, D};
}

/// From `left` to `right`, which have the same knots.
Spline ruled(const Curve& left, const Curve& right, int spans = 1) {
  std::vector<double> homogeneous;
  for (std::size_t j = 0; j < left.points.size(); ++j) {
    const auto& [a, b] = std::pair(left.points[j], right.points[j]);
    for (int i = 0; i <= spans; ++i) {
      const auto mixed = [&, share = 1.0 * i / spans](double first, double second) {
        return interpolate({first, second}, share);
      };
      for (const Axis axis : axes<2>)
        homogeneous.push_back(mixed(left.points[j].weight * a.point[axis], right.points[j].weight * b.point[axis]));
      homogeneous.push_back(mixed(a.weight, b.weight));
    }
  }
  return patch_of<2>({1, left.degree}, {segment({}, {}, 1, spans).knots, left.knots}, homogeneous);
}

/// Its spans are about as long as `cell`.
Spline rectangle(const Box& box, double cell) {
  const auto spans = per_axis<2>(
      [&](Axis axis) { return static_cast<int>(std::clamp(std::round(box[axis].length() / cell), 1.0, 8.0)); });
  return ruled(segment({box.x.lo, box.y.lo}, {box.x.lo, box.y.hi}, 1, spans.y),
               segment({box.x.hi, box.y.lo}, {box.x.hi, box.y.hi}, 1, spans.y), spans.x);
}

/// Anticlockwise, from the lower right one.
Point corner_of(const Box& box, int k) {
  return {k % 4 < 2 ? box.x.hi : box.x.lo, (k + 3) % 4 < 2 ? box.y.hi : box.y.lo};
}

/// place(point of the patch, point of the curve) gives the point in space.
template <class Place>
Splines<3> swept(const Splines<2>& patches, const Curve& path, const Place& place) {
  Splines<3> volumes;
  for (const Spline& patch : patches) {
    const Space& space = patch.space();
    PerAxis<std::vector<double>, 3> knots{{}, {}, path.knots};
    std::map<std::pair<Axis, double>, int> multiplicities;
    for (const Meshline& line : space.meshlines()) {
      int& most = multiplicities[{line.axis, line.at}];
      most = std::max(most, line.multiplicity);
    }
    for (const auto& [line, count] : multiplicities)
      knots[line.first].insert(knots[line.first].end(), count, line.second);
    if (space.function_count() != (knots.x.size() - space.degree().x - 1) * (knots.y.size() - space.degree().y - 1))
      throw InputError("only tensor patches can be extruded or revolved, and this one is refined locally");
    Buffer<Id> order = all_ids(space.function_count());
    std::ranges::sort(order, {}, [&](Id id) {
      return std::pair(std::vector(space.knots(id, Axis::y).begin(), space.knots(id, Axis::y).end()),
                       std::vector(space.knots(id, Axis::x).begin(), space.knots(id, Axis::x).end()));
    });
    std::vector<double> homogeneous;
    for (const Weighted& along : path.points) {
      for (const Id id : order) {
        const std::span<const double> row = Access::coefficients(patch)[id];
        if (patch.dimension() < 2 || patch.dimension() > 3 || (patch.dimension() == 3 && row[2] != 0))
          throw InputError("only patches in the plane z = 0 can be extruded or revolved");
        const double weight = patch.is_rational() ? row.back() : 1;
        const volume::Point at = place(Point{row[0] / weight, row[1] / weight}, along.point);
        for (const double value : {at.x, at.y, at.z, 1.0}) homogeneous.push_back(value * weight * along.weight);
      }
    }
    volumes.push_back(patch_of<3>({space.degree().x, space.degree().y, path.degree}, knots, homogeneous));
  }
  return volumes;
}

}  // namespace

Splines<2> quadrilateral(const std::array<Point, 4>& corners) {
  std::array<double, 4> turns;
  for (std::size_t k = 0; k < 4; ++k) {
    const auto edge = [&](std::size_t from) {
      return per_axis<2>([&](Axis axis) { return corners[(from + 1) % 4][axis] - corners[from % 4][axis]; });
    };
    turns[k] = determinant_of(Tangents<2>{edge(k), edge(k + 1)});
  }
  if (!std::ranges::all_of(turns, [&](double turn) { return turn * turns[0] > 0; }))
    throw InputError("the four corners must go round a convex quadrilateral");
  return {ruled(segment(corners[0], corners[3]), segment(corners[1], corners[2]))};
}

Splines<2> disc(double radius) {
  require_positive(radius, "the radius");
  const Box middle = on_each_axis<2>(Interval{-0.35 * radius, 0.35 * radius});
  Splines<2> patches{rectangle(middle, radius)};
  for (int k = 0; k < 4; ++k)
    patches.push_back(
        ruled(segment(corner_of(middle, k), corner_of(middle, k + 1), 2), arc({}, {radius, radius}, 90 * k - 45, 90)));
  return patches;
}

Splines<2> annulus(Point inner, Point outer, double angle) {
  for (const Axis axis : axes<2>) {
    require_positive(inner[axis], "the inner radius");
    require_positive(outer[axis] - inner[axis], "the outer radius less the inner one");
  }
  return {ruled(arc({}, inner, 0, angle), arc({}, outer, 0, angle))};
}

Splines<2> plate_with_hole(Point size, double radius, Point centre) {
  require_positive(smallest_of(size), "each side of the plate");
  require_positive(radius, "the radius");
  const bool is_quarter = centre == Point{};
  const double room =
      is_quarter ? smallest_of(size) : std::min({centre.x, centre.y, size.x - centre.x, size.y - centre.y});
  if (!(room > radius)) throw InputError("the hole must lie inside the plate, or have its centre at the origin");
  // The patches around the hole reach the edges that are near, and rectangles fill the rest.
  const Box near = per_axis<2>([&](Axis axis) {
    return Interval{centre[axis] > 1.5 * room ? centre[axis] - room : 0,
                    size[axis] - centre[axis] > 1.5 * room ? centre[axis] + room : size[axis]};
  });
  Splines<2> patches;
  for (int k = 0; k < (is_quarter ? 2 : 4); ++k)
    patches.push_back(ruled(arc(centre, {radius, radius}, is_quarter ? 45 * k : 90 * k - 45, is_quarter ? 45 : 90),
                            segment(corner_of(near, k), corner_of(near, k + 1), 2)));
  for_each_place(on_each_axis<2>(3), [&](PerAxis<int> place) {
    const Box box = per_axis<2>([&](Axis axis) {
      const std::array ends{0.0, near[axis].lo, near[axis].hi, size[axis]};
      return Interval{ends[place[axis]], ends[place[axis] + 1]};
    });
    if (area(box) > 0 && box != near) patches.push_back(rectangle(box, largest_of(lengths_of(near))));
  });
  return patches;
}

Splines<2> l_shape() {
  return {rectangle({{-1, 0}, {-1, 0}}, 1), rectangle({{-1, 0}, {0, 1}}, 1), rectangle({{0, 1}, {0, 1}}, 1)};
}

Splines<3> shell(double inner_radius, double outer_radius) {
  if (inner_radius != 0) require_positive(inner_radius, "the inner radius");
  require_positive(outer_radius - inner_radius,
                   inner_radius == 0 ? "the radius" : "the outer radius less the inner one");
  return revolved(
      {ruled(arc({}, {inner_radius, inner_radius}, -90, 180), arc({}, {outer_radius, outer_radius}, -90, 180))}, 360);
}

Splines<3> extruded(const Splines<2>& patches, double height) {
  require_positive(height, "the height");
  return swept(patches, segment({}, {height, 0}), [](Point own, Point along) {
    return volume::Point{own.x, own.y, along.x};
  });
}

Splines<3> revolved(const Splines<2>& patches, double angle) {
  return swept(patches, arc({}, {1, 1}, 0, angle), [](Point own, Point along) {
    return volume::Point{own.x * along.x, own.y, own.x * along.y};
  });
}

template <int D>
Splines<D> placed(const Splines<D>& patches, const volume::Point& scale, const volume::Point& shift) {
  if (!(std::abs(product_of(scale)) > 0)) throw InputError("a scale must not be zero");
  Splines<D> made;
  for (const BasicSpline<D>& patch : patches) {
    if (patch.dimension() < D || patch.dimension() > 3) throw InputError("only a map can be scaled or moved");
    if (patch.dimension() == 2 && shift.z != 0) throw InputError("a planar patch cannot be moved along z");
    std::vector<double> values(patch.coefficients().begin(), patch.coefficients().end());
    for (auto row = values.begin(); row != values.end(); row += patch.dimension() + (patch.is_rational() ? 1 : 0)) {
      for (int c = 0; c < patch.dimension(); ++c)
        row[c] = row[c] * scale[axes<3>[c]] + shift[axes<3>[c]] * (patch.is_rational() ? row[patch.dimension()] : 1);
    }
    made.push_back(patch.is_rational() ? BasicSpline<D>::rational(patch.space(), values, patch.dimension())
                                       : BasicSpline<D>(patch.space(), values, patch.dimension()));
  }
  return made;
}

WEFT_IN_BOTH_DIMENSIONS(placed);

}  // namespace weft::shapes
