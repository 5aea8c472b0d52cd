#include "kernels/domain/side_samples.hpp"

#include "kernels/evaluation/physical_points.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {

template <int D>
SideSamples<D>::SideSamples(const Mapping<D>& mapping, PatchSide side)
    : mapping_(&mapping),
      face_{side.patch, side.side, edge_of(side.side, mapping.spline.space().domain())},
      bounds_(on_each_axis<3>(empty_interval)) {
  std::vector<PointIn<D>> parameters;
  for_each_place(counts(), [&](PerAxis<std::size_t, D> place) {
    parameters.push_back(per_axis<D>(
        [&](Axis axis) { return interpolate(face_.box[axis], static_cast<double>(place[axis]) / (count - 1)); }));
  });
  for (const Jet<D>& jet : jets_at(&mapping, parameters, 0)) {
    samples_.push_back(jet.position);
    bounds_ = hull(bounds_, box_at<3>(jet.position));
  }
  double longest_step = 0;
  for (const Axis axis : tangents_of<D>(side.side)) {
    PerAxis<std::size_t, D> lines = counts();
    lines[axis] = 1;
    for_each_place(lines, [&](PerAxis<std::size_t, D> place) {
      double length = 0;
      for (volume::Point last = sample(place); ++place[axis] < count; last = sample(place)) {
        length += distance(last, sample(place));
        longest_step = std::max(longest_step, distance(last, sample(place)));
      }
      lengths_[axis] = std::max(lengths_[axis], length);
    });
  }
  // Between its samples a side may bulge.
  for (const Axis axis : axes<3>)
    bounds_[axis] = {bounds_[axis].lo - longest_step / 4, bounds_[axis].hi + longest_step / 4};
}

template <int D>
double SideSamples<D>::size() const {
  return smallest_of(
      per_axis<D>([&](Axis axis) { return axis == face_.normal() ? mapping_->extent.mean[axis] : lengths_[axis]; }));
}

template <int D>
std::optional<double> SideSamples<D>::distance_across(const volume::Point& point) const {
  if (!covers(bounds_, box_at<3>(point))) return {};
  const auto nearest = std::min_element(samples_.begin(), samples_.end(), [&](const auto& a, const auto& b) {
    return distance(a, point) < distance(b, point);
  });
  const auto place = place_in(counts(), static_cast<std::size_t>(nearest - samples_.begin()));
  const BoxIn<D> around = per_axis<D>([&](Axis axis) {
    const auto at = [&](double step) {
      return interpolate(face_.box[axis],
                         std::clamp((static_cast<double>(place[axis]) + step) / (count - 1), 0.0, 1.0));
    };
    return Interval{at(-1), at(1)};
  });
  const Nearest<D> found = NearestSearch<D>(*mapping_)(point, around, 0);
  constexpr double rim = 1e-3;
  const auto is_inside = [&](Axis axis) {
    const Interval range = face_.box[axis];
    return axis == face_.normal() ||
           strictly_inside(found.parameter[axis], {interpolate(range, rim), interpolate(range, 1 - rim)});
  };
  return on_all_axes<D>(is_inside) ? std::optional(found.distance) : std::nullopt;
}

template class SideSamples<2>;
template class SideSamples<3>;

}  // namespace weft::detail
