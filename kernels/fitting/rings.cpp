#include "kernels/fitting/rings.hpp"

#include "engine/base/parallel.hpp"
#include "kernels/approximation/blossom.hpp"

namespace weft::detail {
namespace {

/// More sites than this are thinned, in the support and in each other ring: noise has averaged out by then.
constexpr std::size_t most_inner_sites = 1024;
constexpr std::size_t most_outer_sites = 256;
/// A lone site's reach, in gaps: it then outweighs its neighbours a hundred million times.
constexpr double lone_reach = 1.0 / 12;

double weight_at(double squared_distance) {
  const double spread = 1 + 3 * squared_distance;
  return 1 / (spread * spread * spread);
}

}  // namespace

void Rings::start(const Knots<2>& knots) {
  for (const Axis axis : axes<2>) {
    const std::span<const double> own = knots[axis];
    centre_[axis] = own[1] + monomial_coefficients(own, own[1], 1)[1];
    reach_[axis] = std::max(centre_[axis] - own.front(), own.back() - centre_[axis]);
  }
  if (!cloud_.holds_at_least(support_of(knots), 2)) move_to_lone_site(support_of(knots));
  window_ = empty_box;
  size_ = 0.5;
  heights_ = weights_ = empty_interval;
  samples_.clear();
}

void Rings::move_to_lone_site(const Box& support) {
  cloud_.near(support, runs_);
  for (const Cloud::Run run : runs_) {
    for (Id site = run.first; site < run.last; ++site) {
      if (!covers(support, box_at(cloud_.site(site))) || left_out_(site)) continue;
      cloud_.nearest(cloud_.site(site), 2, neighbours_);
      const double gap = std::sqrt(neighbours_.back().squared_distance);
      const Point metric = cloud_.metric();
      if (std::max(support.x.length() * metric.x, support.y.length() * metric.y) > gap) return;
      centre_ = cloud_.site(site);
      reach_ = {lone_reach * gap / metric.x, lone_reach * gap / metric.y};
    }
  }
}

bool Rings::add_ring() {
  size_ *= 2;
  const Box hole = window_;
  // Beyond the support the boxes become square, whatever the shape of the function.
  const double side = size_ * std::min(reach_.x * cloud_.metric().x, reach_.y * cloud_.metric().y);
  Point scale;
  for (const Axis axis : axes<2>) {
    const double half = std::max(reach_[axis], side / cloud_.metric()[axis]);
    window_[axis] = {centre_[axis] - half, centre_[axis] + half};
    scale[axis] = size_ / half;
  }
  const std::size_t first = samples_.size();
  gather(hole);
  const std::span<Sample> ring(samples_.data() + first, samples_.size() - first);
  double count = 0;
  for (const Sample& sample : ring) count += sample.weight;
  const double share = ring_sites_ / std::max(count, ring_sites_);
  Interval heights = heights_;
  Interval weights = weights_;
  for (Sample& sample : ring) {
    const Point offset{sample.s * scale.x, sample.t * scale.y};
    sample.weight *= share * weight_at(offset.x * offset.x + offset.y * offset.y);
    heights = hull(heights, {sample.z, sample.z});
    weights = hull(weights, {sample.weight, sample.weight});
  }
  heights_ = heights;
  weights_ = weights;
  return !ring.empty();
}

double Rings::last_weight() const { return ring_sites_ * weight_at(size_ * size_ / 2); }

/// Thins by area, so that a cluster cannot crowd out the few sites around it.
void Rings::gather(const Box& hole) {
  const std::size_t most = is_support_alone() ? most_inner_sites : most_outer_sites;
  std::size_t quota = most;
  if (cloud_.near(window_, runs_) > most) {
    cloud_.patches(window_, hole, std::sqrt(static_cast<double>(most) / 32), runs_);
    quota = std::max<std::size_t>(2, most / std::max<std::size_t>(runs_.size(), 1));
  }
  const Box window = window_;
  const Point centre = centre_;
  for (const Cloud::Run run : runs_) {
    const std::size_t stride = chunk_count(run.last - run.first, quota);
    std::size_t count = samples_.size();
    samples_.resize(count + chunk_count(run.last - run.first, stride));
    for (std::size_t i = run.first + (stride - 1) / 2; i < run.last; i += stride) {
      const Point site = cloud_.site(i);
      samples_[count] = {site.x - centre.x, site.y - centre.y, cloud_.height(i), cloud_.multiplicity(i)};
      const auto is_in = [site](const Box& box) {
        return static_cast<std::size_t>(box.x.lo <= site.x) & static_cast<std::size_t>(site.x <= box.x.hi) &
               static_cast<std::size_t>(box.y.lo <= site.y) & static_cast<std::size_t>(site.y <= box.y.hi);
      };
      count += is_in(window) & ~is_in(hole) & static_cast<std::size_t>(!left_out_(i));
    }
    samples_.truncate(count);
  }
}

}  // namespace weft::detail
