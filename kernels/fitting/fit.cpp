#include <weft/fitting.hpp>

#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/message.hpp"
#include "engine/base/stopwatch.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/fitting/methods.hpp"
#include "kernels/independence/nesting.hpp"

namespace weft {

using namespace detail;

namespace {

struct Distances {
  double max = 0;
  double squares = 0;
  std::size_t within = 0;
};

/// Also finds, for each element, the largest distance to the mean height of a site.
FitQuality measure(const Spline& spline, const Cloud& cloud, double tolerance, std::span<double> worst) {
  const Column table = polynomial_table_for(spline, cloud.size());
  const auto on_sites = [&](std::size_t begin, std::size_t end) {
    PointEvaluator evaluator(spline, table, 0);
    Distances sums;
    const auto add = [&](double distance) {
      sums = {std::max(sums.max, distance), sums.squares + distance * distance,
              sums.within + (distance <= tolerance ? 1 : 0)};
    };
    const std::span<const Cloud::Repeat> repeats = cloud.repeats();
    auto repeat = std::partition_point(repeats.begin(), repeats.end(),
                                       [&](const Cloud::Repeat& point) { return point.site < begin; });
    std::array<Point, lanes> sites;
    std::array<double, lanes> values{};
    for (std::size_t first = begin; first < end; first += lanes) {
      const std::size_t count = std::min(lanes, end - first);
      for (std::size_t i = 0; i < count; ++i) sites[i] = cloud.site(first + i);
      evaluator.evaluate({sites.data(), count}, values.data());
      for (std::size_t i = 0; i < count; ++i) {
        const double distance = std::abs(values[i] - cloud.height(first + i));
        if (cloud.multiplicity(first + i) == 1) add(distance);
        for (; repeat != repeats.end() && repeat->site == first + i; ++repeat) add(std::abs(values[i] - repeat->z));
        if (distance <= tolerance) continue;
        const std::atomic_ref largest(worst[evaluator.elements()[i]]);
        double seen = largest.load(std::memory_order_relaxed);
        while (seen < distance && !largest.compare_exchange_weak(seen, distance, std::memory_order_relaxed)) {
        }
      }
    }
    return sums;
  };
  const Distances sums =
      parallel_reduce(cloud.size(), light_grain / 2, Distances{}, on_sites, [](Distances a, Distances b) {
        return Distances{std::max(a.max, b.max), a.squares + b.squares, a.within + b.within};
      });
  const BoxTable& functions = data_of(spline.space()).functions;
  const auto is_empty = [&](std::size_t id) {
    return cloud.holds_at_least(functions.box(static_cast<Id>(id)), 1) ? 0U : 1U;
  };
  const auto count = static_cast<double>(cloud.point_count());
  return {sums.max, std::sqrt(sums.squares / count), static_cast<double>(sums.within) / count,
          parallel_sum<std::size_t>(functions.size(), heavy_grain, is_empty)};
}

/// Sets to 1 the most central function of each element that misses a site, unless refining it cannot help.
std::vector<double> find_indicators(const Space& space, const Cloud& cloud, std::span<const double> worst) {
  constexpr double finest_share_of_gap = 64;
  std::vector<double> indicators(space.function_count());
  if (space.function_count() >= 12'000 + 8 * cloud.size()) return indicators;
  const SpaceData& data = data_of(space);
  const Buffer<Id> marked = parallel_collect<Id>(worst.size(), heavy_grain, [&](auto begin, auto end, auto& out) {
    Cursor cursor;
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      if (worst[element] == 0) continue;
      const Box box = data.elements.box(element);
      Box around;
      for (const Axis axis : axes) {
        around[axis] = {box[axis].lo - finest_share_of_gap * box[axis].length(),
                        box[axis].hi + finest_share_of_gap * box[axis].length()};
      }
      if (!cloud.holds_at_least(around, std::min<std::size_t>(4, cloud.size()))) continue;
      // Ties go by position, in single precision, so that the choice does not depend on the origin or on numbering.
      std::pair<std::array<float, 3>, Id> nearest{{std::numeric_limits<float>::infinity()}, no_id};
      data.functions.covering(box, cursor, [&](Id id) {
        const Point greville = space.greville(id);
        const auto offset = [&](Axis axis) {
          return static_cast<float>(std::round(1024 * (greville[axis] - box[axis].middle()) / box[axis].length()));
        };
        const PerAxis<float> to{offset(Axis::x), offset(Axis::y)};
        nearest = std::min(nearest, {{to.x * to.x + to.y * to.y, to.x, to.y}, id});
      });
      out.push_back(nearest.second);
    }
  });
  for (const Id id : marked) indicators[id] = 1;
  return indicators;
}

void require_spread(const std::vector<DataPoint>& points, const Box& box) {
  // A point far from the first gives the only line that they could all be on.
  const auto offset = [&](const DataPoint& point) {
    return Point{(point.x - points[0].x) / box.x.length(), (point.y - points[0].y) / box.y.length()};
  };
  Point direction;
  bool is_spread = false;
  if (box.x.length() > 0 && box.y.length() > 0) {
    const auto is_far = [&](const DataPoint& point) {
      return std::max(std::abs(offset(point).x), std::abs(offset(point).y)) >= 0.49;
    };
    direction = offset(*std::find_if(points.begin(), points.end(), is_far));
    is_spread = std::any_of(points.begin(), points.end(), [&](const DataPoint& point) {
      return std::abs(offset(point).x * direction.y - offset(point).y * direction.x) > 1e-5;
    });
  }
  if (!is_spread)
    throw InputError("the points are collinear: their x and y lie on one line, which determines no surface");
}

}  // namespace

Box bounding_box(const std::vector<DataPoint>& points) {
  if (points.size() < 3) fail<InputError>("too few points: a surface needs at least 3, and there are ", points.size());
  if (points.size() > limits::functions) fail<LimitError>("a cloud can have at most ", limits::functions, " points");
  const auto partial = [&](std::size_t begin, std::size_t end) {
    Box box = empty_box;
    for (std::size_t i = begin; i < end; ++i) {
      const auto [x, y, z] = points[i];
      if (!(std::abs(x) <= limits::coordinate && std::abs(y) <= limits::coordinate && std::abs(z) <= 1e100)) {
        fail<InputError>("point ", i, " is not finite, or is too large: (", x, ", ", y, ", ", z, ')');
      }
      box = hull(box, box_at({x, y}));
    }
    return box;
  };
  const Box box = parallel_reduce(points.size(), light_grain, empty_box, partial,
                                  [](const Box& a, const Box& b) { return hull(a, b); });
  require_spread(points, box);
  return box;
}

Fit fit(const Space& start, const std::vector<DataPoint>& points, const FitOptions& options) {
  const Box bounds = bounding_box(points);
  if (!covers(start.domain(), bounds))
    fail<InputError>("the points fill ", bounds, ", which leaves the domain ", start.domain());
  if (!(options.smoothing >= 1e-12 && options.smoothing <= 1e12)) {
    fail<InputError>("the smoothing weight must be from 1e-12 to 1e12, not ", options.smoothing);
  }
  const Cloud cloud(points, bounds);
  std::optional<Spline> earlier;
  FitQuality quality;
  const auto compute = [&](const Spline& previous) {
    const Space& space = previous.space();
    require_n2s(data_of(space), "fitting");
    Stopwatch watch;
    const bool is_local = options.method == FitMethod::local;
    Step step{{is_local ? fit_locally(space, cloud, earlier) : fit_least_squares(space, cloud, options.smoothing)}, {}};
    if (is_local) earlier = step.solution.spline;
    step.solution.seconds.approximate = watch.lap();
    Buffer<double> worst = filled(space.element_count(), 0.0);
    quality = measure(step.solution.spline, cloud, options.tolerance, worst);
    step.estimate = {quality.max, find_indicators(space, cloud, worst)};
    step.solution.seconds.estimate = watch.lap();
    return step;
  };
  const auto progress = [&](const Step& step) { return !options.progress || options.progress(step, quality); };
  Adapted adapted = adapt(
      start, compute,
      {options.refinement, Marking::bulk, 1, options.tolerance, options.max_functions, options.max_steps, progress});
  return {std::move(adapted.last.solution.spline), quality, adapted.stop};
}

}  // namespace weft
