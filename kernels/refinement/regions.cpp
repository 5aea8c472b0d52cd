#include <weft/marking.hpp>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/sort.hpp"
#include "engine/queries.hpp"
#include "engine/selection.hpp"
#include "kernels/refinement/shape.hpp"

namespace weft {
namespace detail {

namespace {

/// Tests functions or elements against one shape. Scratch for one task.
template <int D>
class Marker {
 public:
  Marker(const SpaceData<D>& space, Things things, Touch touch)
      : space_(space), touch_(touch), on_elements_(things == Things::elements) {}

  bool marks(const Shape<D>& shape, const Knots<D>& knots) {
    if (shape.kind == ShapeKind::everywhere) return true;
    if (shape.kind == ShapeKind::diagonal) return is_diagonal(knots);
    BoxIn<D> box = support_of(knots);
    if (touch_ == Touch::core) {
      for (const Axis axis : axes<D>) {
        const auto span = knots[axis].subspan(space_.degree[axis] / 2);
        box[axis] = {span[0], span[1]};
        if (span[0] == span[1]) return false;
      }
    }
    switch (shape.kind) {
      case ShapeKind::point: {
        const PointIn<D> point = clamp_to_domain(shape.centre, space_.domain);
        return on_elements_ || touch_ == Touch::core ? holds(box, point, space_.domain) : covers(box, box_at(point));
      }
      case ShapeKind::circle:
        return shape.circle_meets(box);
      case ShapeKind::box:
        return on_all_axes<D>([&](Axis axis) { return shares(shape.bounds[axis], box[axis]); });
      default:
        return changes_sign(shape.level, box);
    }
  }

 private:
  static bool shares(Interval region, Interval range) {
    return region.length() > 0 ? overlap(region, range) : touch(region, range);
  }

  bool is_diagonal(const Knots<D>& knots) const {
    const auto x = knots.x;
    return on_all_axes<D>([&](Axis axis) {
      const auto own = knots[axis];
      return on_elements_ ? x[0] == own[0] : std::equal(x.begin(), x.end(), own.begin(), own.end());
    });
  }

  bool changes_sign(const BasicField<D>& level, const BoxIn<D>& box) {
    constexpr int across_domain = D == 2 ? 256 : 64;
    const PerAxis<int, D> counts = per_axis<D>([&](Axis axis) {
      return 1 + std::max(4, static_cast<int>(across_domain * box[axis].length() / space_.domain[axis].length()));
    });
    values_.resize(product_over<D>([&](Axis axis) { return counts[axis]; }));
    std::size_t repeats = 1;
    for (const Axis axis : axes<D>) {
      points_[axis].resize(values_.size());
      for (double* out = points_[axis].begin(); out != points_[axis].end();) {
        for (int i = 0; i < counts[axis]; ++i)
          out = std::fill_n(out, repeats, interpolate(box[axis], static_cast<double>(i) / (counts[axis] - 1)));
      }
      repeats *= counts[axis];
    }
    sample(level, "the marking curve's function",
           per_axis<D>([&](Axis axis) { return std::span<const double>(points_[axis]); }), values_);
    const auto [lowest, highest] = std::minmax_element(values_.begin(), values_.end());
    return *lowest <= 0 && 0 <= *highest;
  }

  const SpaceData<D>& space_;
  Touch touch_;
  bool on_elements_;
  PerAxis<Buffer<double>, D> points_;
  Buffer<double> values_;
};

/// The part of the domain that a shape can meet, if that is small enough to look up rather than to scan for.
template <int D>
std::optional<BoxIn<D>> small_bounds(const Shape<D>& shape, const BoxIn<D>& domain) {
  if (shape.kind == ShapeKind::point) return box_at(clamp_to_domain(shape.centre, domain));
  if (shape.kind != ShapeKind::circle && shape.kind != ShapeKind::box) return std::nullopt;
  BoxIn<D> bounds;
  for (const Axis axis : axes<D>) {
    bounds[axis] = {std::clamp(shape.bounds[axis].lo, domain[axis].lo, domain[axis].hi),
                    std::clamp(shape.bounds[axis].hi, domain[axis].lo, domain[axis].hi)};
  }
  return area(bounds) < area(domain) / 16 ? std::optional(bounds) : std::nullopt;
}

/// Those that any of the shapes marks, in increasing order.
template <int D>
Buffer<Id> scan(const SpaceData<D>& space, Things things, std::span<const Shape<D>* const> shapes, Touch touch) {
  const auto any_shape = [&](const auto& test) {
    for (const Shape<D>* shape : shapes) {
      if (test(*shape)) return true;
    }
    return false;
  };
  return select(
      space, things,
      [&](const BoxIn<D>& bounds) { return any_shape([&](const Shape<D>& shape) { return shape.may_meet(bounds); }); },
      [&] {
        return [&, marker = Marker<D>(space, things, touch)](const Knots<D>& knots) mutable {
          return any_shape([&](const Shape<D>& shape) { return marker.marks(shape, knots); });
        };
      });
}

template <int D>
std::vector<Id> mark(const SpaceData<D>& space, Things things, const std::vector<BasicRegion<D>>& regions,
                     Touch touch) {
  const auto look_up = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Marker<D> marker(space, things, touch);
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i) {
      const Shape<D>& shape = Shape<D>::of(regions[i]);
      const auto bounds = small_bounds(shape, space.domain);
      if (!bounds) continue;
      visit_touching<D>(space, things, *bounds, cursor, [&](Id id, const Knots<D>& knots) {
        if (marker.marks(shape, knots)) out.push_back(id);
      });
    }
  };
  const Buffer<Id> found = parallel_collect<Id>(regions.size(), heavy_grain / 4, look_up);
  std::vector<const Shape<D>*> large;
  for (const BasicRegion<D>& region : regions) {
    if (!small_bounds(Shape<D>::of(region), space.domain)) large.push_back(&Shape<D>::of(region));
  }
  Buffer<Id> marked = large.empty() ? Buffer<Id>() : scan<D>(space, things, large, touch);
  marked.append(found);
  if (!found.empty()) sort_unique(marked);
  return to_vector(marked);
}

}  // namespace
}  // namespace detail

using namespace detail;

template <int D>
BasicRegion<D>::BasicRegion(Shape<D> shape) : shape_(std::make_shared<const Shape<D>>(std::move(shape))) {
  const Shape<D>& made = *shape_;
  const auto is_finite = [&](Axis axis) {
    return std::isfinite(made.centre[axis]) && std::isfinite(made.bounds[axis].length());
  };
  if (!std::isfinite(made.radius) || !on_all_axes<D>(is_finite))
    throw InputError("the coordinates of a mark must be finite");
}

template <int D>
BasicRegion<D> BasicRegion<D>::everywhere() {
  return BasicRegion<D>({ShapeKind::everywhere});
}
template <int D>
BasicRegion<D> BasicRegion<D>::diagonal() {
  return BasicRegion<D>({ShapeKind::diagonal});
}
template <int D>
BasicRegion<D> BasicRegion<D>::point(PointIn<D> point) {
  return BasicRegion<D>({ShapeKind::point, {}, point});
}
template <int D>
BasicRegion<D> BasicRegion<D>::curve(BasicField<D> level) {
  return BasicRegion<D>({ShapeKind::curve, {}, {}, 0, std::move(level)});
}

template <int D>
BasicRegion<D> BasicRegion<D>::circle(PointIn<D> centre, double radius) {
  if (radius < 0) fail<InputError>("the radius of a marking circle is negative: ", radius);
  const double reach = radius + 1e-12 * (radius + sum_over<D>([&](Axis axis) { return std::abs(centre[axis]); }));
  const BoxIn<D> bounds = per_axis<D>([&](Axis axis) { return Interval{centre[axis] - reach, centre[axis] + reach}; });
  return BasicRegion<D>({ShapeKind::circle, bounds, centre, radius});
}

template <int D>
BasicRegion<D> BasicRegion<D>::box(const BoxIn<D>& box) {
  if (!on_all_axes<D>([&](Axis axis) { return !(box[axis].lo > box[axis].hi); }))
    fail<InputError>("the marking box ", box, " ends before it starts");
  return BasicRegion<D>({ShapeKind::box, box});
}

std::vector<Id> mark_functions(const Space& space, const std::vector<Region>& regions, Touch touch) {
  return mark(data_of(space), Things::functions, regions, touch);
}

std::vector<Id> mark_elements(const Space& space, const std::vector<Region>& regions) {
  return mark(data_of(space), Things::elements, regions, Touch::support);
}

std::vector<Id> mark_functions_if(const Space& space, const std::function<bool(Id)>& test) {
  return to_vector(parallel_select<Id>(space.function_count(), 4 * heavy_grain, test));
}

std::vector<Id> volume::mark_functions(const Space& space, const std::vector<Region>& regions, Touch touch) {
  return mark(data_of(space), Things::functions, regions, touch);
}

std::vector<Id> volume::mark_elements(const Space& space, const std::vector<Region>& regions) {
  return mark(data_of(space), Things::elements, regions, Touch::support);
}

std::vector<Id> volume::mark_functions_if(const Space& space, const std::function<bool(Id)>& test) {
  return to_vector(parallel_select<Id>(space.function_count(), 4 * heavy_grain, test));
}

template class BasicRegion<2>;
template class BasicRegion<3>;

}  // namespace weft
