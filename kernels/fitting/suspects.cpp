// Points that are more likely mistakes than measurements. Each test asks for a wide margin, since a cliff, a peak or a
// lone benchmark must pass.
#include <weft/fitting.hpp>

#include <cmath>

#include "engine/base/parallel.hpp"
#include "kernels/fitting/neighbour_fit.hpp"
#include "kernels/fitting/noise.hpp"

namespace weft {

using namespace detail;

namespace {

/// Too few say nothing about each other.
constexpr std::size_t fewest_points = 20;

bool is_usual_no_data(double z) {
  constexpr std::array codes{999.0,   999.25,  999.9,   999.99,  9999.0,   9999.9,    9999.99,      99999.0,
                             99999.9, 32767.0, 32768.0, 65535.0, 999999.0, 9999999.0, 2147483647.0, 2147483648.0};
  return std::abs(z) >= 1e19 || std::find(codes.begin(), codes.end(), std::abs(z)) != codes.end();
}

/// A usual code counts only if it is far outside the other heights.
void find_no_data(const std::vector<DataPoint>& points, std::vector<Suspect>& suspects) {
  Interval others = empty_interval;
  std::vector<std::size_t> coded;
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (std::abs(points[i].z) >= 999 && is_usual_no_data(points[i].z)) {
      coded.push_back(i);
    } else {
      others = hull(others, {points[i].z, points[i].z});
    }
  }
  for (const std::size_t i : coded) {
    const double beyond = std::max(others.lo - points[i].z, points[i].z - others.hi);
    if (coded.size() < points.size() && beyond > others.length() / 4) suspects.push_back({i, Suspect::Kind::no_data});
  }
}

/// The few sites beyond a wide empty ring around all the others.
std::vector<Id> far_off_sites(const Cloud& cloud) {
  constexpr double empty_ring = 8;
  const std::size_t most = std::min(std::max<std::size_t>(3, cloud.size() / 1000), cloud.size() / 10);
  // The metric and the bulk come from the middle sites alone.
  const Point middle = centre(cloud.bulk());
  std::vector<Cloud::Neighbour> by_distance(cloud.size());
  parallel_each(cloud.size(), light_grain, [&](std::size_t i) {
    const Point offset{(cloud.site(i).x - middle.x) * cloud.metric().x,
                       (cloud.site(i).y - middle.y) * cloud.metric().y};
    by_distance[i] = {offset.x * offset.x + offset.y * offset.y, static_cast<Id>(i)};
  });
  std::partial_sort(by_distance.begin(), by_distance.begin() + static_cast<std::ptrdiff_t>(most + 1), by_distance.end(),
                    std::greater());
  std::size_t count = most;
  while (count > 0 &&
         by_distance[count - 1].squared_distance <= empty_ring * empty_ring * by_distance[count].squared_distance)
    --count;
  std::vector<Id> sites(count);
  for (std::size_t i = 0; i < count; ++i) sites[i] = by_distance[i].site;
  return sites;
}

/// Whether a height is far from the smooth surface through its neighbours, and alone in that.
bool is_outlier(const Cloud& cloud, Point place, double height, double least, std::vector<Cloud::Neighbour>& found) {
  constexpr std::size_t witnesses = 32;
  constexpr std::size_t fitted = 16;
  constexpr std::size_t most_alike = 2;
  constexpr double times_misfit = 12;
  cloud.nearest(place, witnesses + 1, found);
  found.erase(found.begin());
  std::vector<double> heights(found.size());
  for (std::size_t i = 0; i < found.size(); ++i) heights[i] = cloud.height(found[i].site);
  std::nth_element(heights.begin(), heights.begin() + fitted / 2, heights.begin() + fitted);
  const double usual = heights[fitted / 2];
  // Other outliers nearby are set aside, unless they are so many as to be a feature.
  const auto is_alike = [&](const Cloud::Neighbour& each) {
    return std::abs(cloud.height(each.site) - usual) > std::abs(height - usual) / 2;
  };
  if (static_cast<std::size_t>(std::count_if(found.begin(), found.end(), is_alike)) <= most_alike)
    std::erase_if(found, is_alike);
  for (const std::size_t count : {std::min(fitted, found.size()), found.size()}) {
    const NeighbourFit fit(cloud, place, std::span(found).first(count), count <= fitted ? 2 : 3);
    const double misfit = std::sqrt(fit.squares / fit.spare * (1 + fit.variance));
    if (std::abs(height - fit.value) <= std::max(least, times_misfit * misfit)) return false;
  }
  return true;
}

Buffer<Id> outlying_points(const Cloud& cloud) {
  const double least =
      std::max({cloud.usual_heights().length() / 10, 10 * estimate_noise(cloud), 1e-9 * cloud.heights().length()});
  const std::span<const Cloud::Repeat> repeats = cloud.repeats();
  return parallel_collect<Id>(cloud.size(), light_grain / 4, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    std::vector<Cloud::Neighbour> found;
    for (std::size_t site = begin; site < end; ++site) {
      // Most heights are plainly near those before and after them on the curve.
      const std::size_t first = std::min(site - std::min<std::size_t>(site, 2), cloud.size() - 5);
      std::array<double, 5> nearby;
      for (std::size_t k = 0; k < nearby.size(); ++k) nearby[k] = cloud.height(first + k);
      std::nth_element(nearby.begin(), nearby.begin() + 2, nearby.end());
      const auto test = [&](Id point, double height) {
        if (std::abs(height - nearby[2]) > least / 2 && is_outlier(cloud, cloud.site(site), height, least, found))
          out.push_back(point);
      };
      if (cloud.multiplicity(site) == 1) {
        test(cloud.first_point(site), cloud.height(site));
        continue;
      }
      auto repeat =
          std::partition_point(repeats.begin(), repeats.end(), [&](const auto& each) { return each.site < site; });
      for (; repeat != repeats.end() && repeat->site == site; ++repeat) test(repeat->point, repeat->z);
    }
  });
}

}  // namespace

std::vector<Suspect> find_suspects(const std::vector<DataPoint>& points) {
  std::vector<Suspect> suspects;
  find_no_data(points, suspects);
  // The other tests look at what is left. `positions` leads back from there.
  std::vector<DataPoint> left;
  std::vector<std::size_t> positions;
  for (std::size_t i = 0, next = 0; i < points.size() && !suspects.empty(); ++i) {
    if (next < suspects.size() && suspects[next].point == i) {
      ++next;
      continue;
    }
    left.push_back(points[i]);
    positions.push_back(i);
  }
  const std::vector<DataPoint>& rest = suspects.empty() ? points : left;
  if (rest.size() < fewest_points) return suspects;
  const auto add = [&](std::size_t point, Suspect::Kind kind) {
    suspects.push_back({positions.empty() ? point : positions[point], kind});
  };

  const Cloud cloud(rest, box_around(rest));
  if (cloud.size() < fewest_points) return suspects;
  for (const Id site : far_off_sites(cloud)) {
    if (cloud.multiplicity(site) == 1) add(cloud.first_point(site), Suspect::Kind::far_off);
    for (const Cloud::Repeat& repeat : cloud.repeats()) {
      if (repeat.site == site) add(repeat.point, Suspect::Kind::far_off);
    }
  }
  for (const Id point : outlying_points(cloud)) add(point, Suspect::Kind::outlier);
  const auto is_before = [](const Suspect& a, const Suspect& b) { return a.point < b.point; };
  std::stable_sort(suspects.begin(), suspects.end(), is_before);
  suspects.erase(std::unique(suspects.begin(), suspects.end(),
                             [](const Suspect& a, const Suspect& b) { return a.point == b.point; }),
                 suspects.end());
  return suspects;
}

}  // namespace weft
