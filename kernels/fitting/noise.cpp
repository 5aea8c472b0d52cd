#include "kernels/fitting/noise.hpp"

#include <cmath>
#include <numeric>

#include "engine/base/parallel.hpp"
#include "kernels/fitting/neighbour_fit.hpp"

namespace weft::detail {
namespace {

using Neighbours = std::vector<Cloud::Neighbour>;

/// measure(point, neighbours) at `count` points.
template <class Place, class Measure>
std::vector<double> probe(const Cloud& cloud, std::size_t count, std::size_t neighbours, const Place& place,
                          const Measure& measure) {
  std::vector<double> values(count);
  parallel_ranges(count, 32, [&](std::size_t begin, std::size_t end) {
    Neighbours found;
    for (std::size_t i = begin; i < end; ++i) {
      cloud.nearest(place(i), neighbours, found);
      values[i] = measure(place(i), found);
    }
  });
  return values;
}

template <class Measure>
std::vector<double> probe_sites(const Cloud& cloud, std::size_t most, std::size_t neighbours, const Measure& measure) {
  const std::size_t count = std::min(most, cloud.size());
  return probe(
      cloud, count, neighbours, [&](std::size_t i) { return cloud.site((2 * i + 1) * cloud.size() / (2 * count)); },
      measure);
}

double median_of(std::vector<double> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// The median passes over cliffs and outliers.
double typical_misfit(const Cloud& cloud, int degree, std::size_t neighbours) {
  constexpr std::size_t probes = 160;
  return std::sqrt(median_of(probe_sites(cloud, probes, neighbours, [&](Point centre, const Neighbours& found) {
    const NeighbourFit fit(cloud, centre, found, degree);
    // The divisor is the median of the chi-squared distribution, after Wilson and Hilferty.
    return fit.squares / (fit.spare * std::pow(1 - 2.0 / (9 * fit.spare), 3));
  })));
}

}  // namespace

double estimate_noise(const Cloud& cloud) {
  constexpr std::size_t fewest_sites = 40;
  constexpr double little_gain = 0.75;
  const double rounding =
      1e-10 * cloud.usual_heights().length() + 1e-15 * std::max(-cloud.usual_heights().lo, cloud.usual_heights().hi);
  for (const auto& [degree, neighbours] : {std::pair<int, std::size_t>(4, 23), {6, 38}, {8, 57}}) {
    if (cloud.size() < std::max(neighbours, fewest_sites)) break;
    const double misfit = typical_misfit(cloud, degree, neighbours);
    if (misfit <= rounding) break;
    // A surface is fitted better by a higher degree, or on fewer sites. Noise is not.
    if (misfit < little_gain * typical_misfit(cloud, degree - 2, neighbours)) continue;
    if (typical_misfit(cloud, 2, 9) > little_gain * misfit) return misfit;
  }
  return 0;
}

double linear_misfit(const Cloud& cloud) {
  const std::vector<double> squares = probe_sites(cloud, 1024, 6, [&](Point centre, const Neighbours& found) {
    const NeighbourFit fit(cloud, centre, found, 1);
    return fit.squares / std::max(fit.spare, 1);
  });
  return std::sqrt(std::reduce(squares.begin(), squares.end()) / static_cast<double>(squares.size()));
}

double share_in_gaps(const Cloud& cloud, const Box& domain) {
  constexpr std::size_t probes_across = 23;
  constexpr double far = 2.5;  // times the distance to the fourth neighbour: evenly scattered sites leave no such gap
  const auto farthest = [](Point, const Neighbours& found) { return found.back().squared_distance; };
  const double usual = median_of(probe_sites(cloud, 128, 5, farthest));
  const auto place = [&](std::size_t i) { return centre(part_of(domain, {probes_across, probes_across}, i)); };
  const std::vector<double> gaps = probe(cloud, probes_across * probes_across, 1, place, farthest);
  const auto count = std::count_if(gaps.begin(), gaps.end(), [&](double gap) { return gap > far * far * usual; });
  return static_cast<double>(count) / static_cast<double>(gaps.size());
}

}  // namespace weft::detail
