#include "kernels/fitting/quality.hpp"

#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

struct Distances {
  double max = 0;
  double squares = 0;
  std::size_t within = 0;
};

}  // namespace

FitQuality measure_fit(const Spline& spline, const Cloud& cloud, double tolerance, std::span<std::uint8_t> misses,
                       std::span<double> residuals) {
  const Column table = polynomial_table_for(spline, cloud.size());
  const auto on_sites = [&](std::size_t begin, std::size_t end) {
    PointEvaluator<2> evaluator(spline, table, 0);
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
        if (!residuals.empty()) residuals[first + i] = cloud.height(first + i) - values[i];
        if (distance > tolerance) std::atomic_ref(misses[evaluator.elements()[i]]).store(1, std::memory_order_relaxed);
      }
    }
    return sums;
  };
  const Distances sums =
      parallel_reduce(cloud.size(), light_grain / 2, Distances{}, on_sites, [](Distances a, Distances b) {
        return Distances{std::max(a.max, b.max), a.squares + b.squares, a.within + b.within};
      });
  const BoxRows<2>& functions = data_of(spline.space()).functions();
  const auto is_empty = [&](std::size_t id) {
    return cloud.holds_at_least(functions.box(static_cast<Id>(id)), 1) ? 0U : 1U;
  };
  const auto count = static_cast<double>(cloud.point_count());
  return {sums.max, std::sqrt(sums.squares / count), static_cast<double>(sums.within) / count,
          parallel_sum<std::size_t>(spline.space().function_count(), heavy_grain, is_empty)};
}

}  // namespace weft::detail
