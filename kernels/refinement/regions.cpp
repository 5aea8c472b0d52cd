#include <weft/marking.hpp>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft {
namespace detail {

struct Shape {
  enum class Kind : std::uint8_t { everywhere, diagonal, point, circle, box, curve };

  Kind kind;
  Box bounds{};
  Point centre{};
  double radius = 0;
  Field level{};

  static const Shape& of(const Region& region) { return *region.shape_; }
};

namespace {

/// Tests rows of a table against one shape. Scratch for one task.
class Marker {
 public:
  Marker(const SpaceData& space, const BoxTable& table, Touch touch)
      : space_(space), table_(table), touch_(touch), on_elements_(&table == &space.elements) {}

  bool marks(const Shape& shape, Id id) {
    if (shape.kind == Shape::Kind::everywhere) return true;
    if (shape.kind == Shape::Kind::diagonal) return is_diagonal(id);
    Box box = table_.box(id);
    if (touch_ == Touch::core) {
      for (const Axis axis : axes) {
        const auto span = table_.coordinates[axis][id].subspan(space_.degree[axis] / 2);
        box[axis] = {span[0], span[1]};
        if (span[0] == span[1]) return false;
      }
    }
    switch (shape.kind) {
      case Shape::Kind::point: {
        const Point point = clamp_to_domain(shape.centre, space_.domain);
        return on_elements_ || touch_ == Touch::core ? holds(box, point, space_.domain) : covers(box, box_at(point));
      }
      case Shape::Kind::circle:
        return meets_circle(shape, box);
      case Shape::Kind::box:
        return shares(shape.bounds.x, box.x) && shares(shape.bounds.y, box.y);
      default:
        return changes_sign(shape.level, box);
    }
  }

 private:
  static bool shares(Interval region, Interval range) {
    return region.length() > 0 ? overlap(region, range) : touch(region, range);
  }

  bool is_diagonal(Id id) const {
    const auto x = table_.coordinates.x[id];
    const auto y = table_.coordinates.y[id];
    return on_elements_ ? x[0] == y[0] : std::equal(x.begin(), x.end(), y.begin(), y.end());
  }

  static bool meets_circle(const Shape& circle, const Box& box) {
    double nearest = 0;
    double farthest = 0;
    for (const Axis axis : axes) {
      const double below = box[axis].lo - circle.centre[axis];
      const double above = circle.centre[axis] - box[axis].hi;
      const double gap = std::max({below, above, 0.0});
      nearest += gap * gap;
      farthest += std::max(below * below, above * above);
    }
    return nearest <= circle.radius * circle.radius && circle.radius * circle.radius <= farthest;
  }

  bool changes_sign(const Field& level, const Box& box) {
    PerAxis<int> gaps;
    for (const Axis axis : axes) {
      gaps[axis] = std::max(4, static_cast<int>(256 * box[axis].length() / space_.domain[axis].length()));
    }
    points_.x.clear();
    points_.y.clear();
    for (int j = 0; j <= gaps.y; ++j) {
      for (int i = 0; i <= gaps.x; ++i) {
        points_.x.push_back(interpolate(box.x, static_cast<double>(i) / gaps.x));
        points_.y.push_back(interpolate(box.y, static_cast<double>(j) / gaps.y));
      }
    }
    values_.resize(points_.x.size());
    sample(level, "the marking curve's function", points_.x, points_.y, values_);
    const auto [lowest, highest] = std::minmax_element(values_.begin(), values_.end());
    return *lowest <= 0 && 0 <= *highest;
  }

  const SpaceData& space_;
  const BoxTable& table_;
  Touch touch_;
  bool on_elements_;
  PerAxis<Buffer<double>> points_;
  Buffer<double> values_;
};

/// The part of the domain that a shape can meet, if that is small enough to look up rather than to scan for.
std::optional<Box> small_bounds(const Shape& shape, const Box& domain) {
  if (shape.kind == Shape::Kind::point) return box_at(clamp_to_domain(shape.centre, domain));
  if (shape.kind != Shape::Kind::circle && shape.kind != Shape::Kind::box) return std::nullopt;
  Box bounds;
  for (const Axis axis : axes) {
    bounds[axis] = {std::clamp(shape.bounds[axis].lo, domain[axis].lo, domain[axis].hi),
                    std::clamp(shape.bounds[axis].hi, domain[axis].lo, domain[axis].hi)};
  }
  return area(bounds) < area(domain) / 16 ? std::optional(bounds) : std::nullopt;
}

std::vector<Id> mark(const SpaceData& space, const BoxTable& table, const std::vector<Region>& regions, Touch touch) {
  const auto look_up = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Marker marker(space, table, touch);
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i) {
      const Shape& shape = Shape::of(regions[i]);
      const auto bounds = small_bounds(shape, space.domain);
      if (!bounds) continue;
      table.touching(*bounds, cursor, [&](Id id) {
        if (marker.marks(shape, id)) out.push_back(id);
      });
    }
  };
  Buffer<Id> marked = parallel_collect<Id>(regions.size(), heavy_grain / 4, look_up);

  std::vector<const Shape*> large;
  for (const Region& region : regions) {
    if (!small_bounds(Shape::of(region), space.domain)) large.push_back(&Shape::of(region));
  }
  const auto scan = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Marker marker(space, table, touch);
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      if (std::any_of(large.begin(), large.end(), [&](const Shape* shape) { return marker.marks(*shape, id); })) {
        out.push_back(id);
      }
    }
  };
  const bool is_sorted = marked.empty();
  if (!large.empty()) marked.append(parallel_collect<Id>(table.size(), light_grain / 4, scan));
  if (!is_sorted) sort_unique(marked);
  return to_vector(marked);
}

}  // namespace
}  // namespace detail

using namespace detail;

Region::Region(Shape shape) : shape_(std::make_shared<const Shape>(std::move(shape))) {
  const Shape& made = *shape_;
  for (const double value :
       {made.centre.x, made.centre.y, made.radius, made.bounds.x.length(), made.bounds.y.length()}) {
    if (!std::isfinite(value)) throw InputError("the coordinates of a mark must be finite");
  }
}

Region Region::everywhere() { return Region({Shape::Kind::everywhere}); }
Region Region::diagonal() { return Region({Shape::Kind::diagonal}); }
Region Region::point(Point point) { return Region({Shape::Kind::point, {}, point}); }
Region Region::curve(Field level) { return Region({Shape::Kind::curve, {}, {}, 0, std::move(level)}); }

Region Region::circle(Point centre, double radius) {
  if (radius < 0) fail<InputError>("the radius of a marking circle is negative: ", radius);
  const double reach = radius + 1e-12 * (radius + std::abs(centre.x) + std::abs(centre.y));
  const Box bounds{{centre.x - reach, centre.x + reach}, {centre.y - reach, centre.y + reach}};
  return Region({Shape::Kind::circle, bounds, centre, radius});
}

Region Region::box(const Box& box) {
  if (box.x.lo > box.x.hi || box.y.lo > box.y.hi) fail<InputError>("the marking box ", box, " ends before it starts");
  return Region({Shape::Kind::box, box});
}

std::vector<Id> mark_functions(const Space& space, const std::vector<Region>& regions, Touch touch) {
  return mark(data_of(space), data_of(space).functions, regions, touch);
}

std::vector<Id> mark_elements(const Space& space, const std::vector<Region>& regions) {
  return mark(data_of(space), data_of(space).elements, regions, Touch::support);
}

std::vector<Id> mark_functions_if(const Space& space, const std::function<bool(Id)>& test) {
  const Buffer<Id> marked = parallel_select<Id>(space.function_count(), 4 * heavy_grain, test);
  return to_vector(marked);
}

}  // namespace weft
