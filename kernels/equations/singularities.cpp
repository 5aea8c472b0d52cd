#include "kernels/equations/singularities.hpp"

#include "engine/base/message.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/equations/boundary.hpp"
#include "kernels/equations/side_sampler.hpp"

namespace weft::detail {
namespace {

/// A difference is a jump if it keeps this much of itself while its interval is halved that often.
constexpr double lasting_share = 0.9;
constexpr int test_halvings = 10;

/// The search runs right into singular points, so values that are not finite count as 0.
std::vector<double> data_at(const SideSampler& sampler, const Field& data, std::span<const double> places) {
  const auto positions = sampler.positions(places);
  std::vector<double> values(places.size());
  data.sample(positions.x, positions.y, values);
  for (double& value : values) value = std::isfinite(value) ? value : 0;
  return values;
}

bool is_jump(double earlier, double last, double negligible) {
  return std::abs(last) > negligible && std::abs(last) >= lasting_share * std::abs(earlier);
}

/// Halves each interval of a fine grid whose difference stands out from its neighbours', following the larger part.
std::vector<double> jumps_along(const SideSampler& sampler, const Field& data, double negligible) {
  constexpr std::size_t intervals = 4099;
  constexpr std::size_t most_suspects = 256;
  const Interval whole = sampler.domain[sampler.along()];
  const double shortest = 0x1p-42 * whole.length() + SideSampler::clear_of(std::max(-whole.lo, whole.hi));
  std::vector<double> grid(intervals + 1);
  for (std::size_t i = 0; i <= intervals; ++i)
    grid[i] =
        interpolate({whole.lo + 0x1p10 * shortest, whole.hi - 0x1p10 * shortest}, static_cast<double>(i) / intervals);
  const std::vector<double> values = data_at(sampler, data, grid);

  struct Suspect {
    Interval range;
    Interval values;
    double trend;  // the difference that the neighbours suggest
    double earlier = 0;

    double excess() const { return std::abs(values.length() - trend); }
  };
  std::vector<Suspect> suspects;
  for (std::size_t i = 0; i < intervals; ++i) {
    const double before = i > 0 ? values[i] - values[i - 1] : values[2] - values[1];
    const double after = i + 1 < intervals ? values[i + 2] - values[i + 1] : before;
    const Suspect suspect{
        {grid[i], grid[i + 1]}, {values[i], values[i + 1]}, std::abs(before) < std::abs(after) ? before : after};
    negligible = std::max(negligible, 1e-11 * std::abs(values[i]));
    if (suspect.excess() > negligible) suspects.push_back(suspect);
  }
  std::stable_sort(suspects.begin(), suspects.end(),
                   [](const auto& a, const auto& b) { return a.excess() > b.excess(); });
  suspects.resize(std::min(suspects.size(), most_suspects));

  for (int left = std::ilogb(whole.length() / intervals / shortest); left > 0; --left) {
    std::vector<double> middles(suspects.size());
    for (std::size_t i = 0; i < suspects.size(); ++i) middles[i] = suspects[i].range.middle();
    const std::vector<double> found = data_at(sampler, data, middles);
    for (std::size_t i = 0; i < suspects.size(); ++i) {
      const auto [range, ends, trend, so_far] = suspects[i];
      const double earlier = left >= test_halvings || so_far == 0 ? ends.length() : so_far;
      const Suspect below{{range.lo, middles[i]}, {ends.lo, found[i]}, trend / 2, earlier};
      const Suspect above{{middles[i], range.hi}, {found[i], ends.hi}, trend / 2, earlier};
      suspects[i] = below.excess() > above.excess() ? below : above;
    }
  }
  std::vector<double> places;
  for (const Suspect& suspect : suspects) {
    if (is_jump(suspect.earlier, suspect.values.length(), negligible)) places.push_back(suspect.range.middle());
  }
  std::sort(places.begin(), places.end());
  return places;
}

/// The data on `side`, near its corner with `beside`, and `test_halvings` nearer.
std::vector<double> towards_corner(const SideSampler& sampler, const Field& data, Side beside) {
  const double corner = position_of(beside, sampler.domain);
  const double step = (is_upper(beside) ? -1 : 1) *
                      (0x1p-42 * sampler.domain[sampler.along()].length() + SideSampler::clear_of(corner));
  return data_at(sampler, data, std::array{corner + std::ldexp(step, test_halvings), corner + step});
}

bool has_cut_at(const SpaceData& space, Axis axis, Point point) {
  for (Id id = 0; id < space.lines[axis].size(); ++id) {
    const Meshline line = space.line(axis, id);
    if (line.multiplicity > space.degree[axis] && strictly_inside(line.at, space.domain[axis]) &&
        std::abs(line.at - point[axis]) < 1e-9 * space.domain[axis].length() &&
        touch(line.along, {point[other(axis)], point[other(axis)]})) {
      return true;
    }
  }
  return false;
}

}  // namespace

void Singularities::find_jumps(const SpaceData& space, const Boundary& boundary, double negligible) {
  for (const Side side : sides) {
    if (!is_dirichlet(boundary[side])) continue;
    const SideSampler sampler{side, domain_, mapping_};
    for (const double at : jumps_along(sampler, boundary[side].data, negligible)) {
      if (!has_cut_at(space, sampler.along(), sampler.parameters(at))) points_.push_back(sampler.parameters(at));
    }
    for (const Side beside : {Side::bottom, Side::top}) {
      if (axis_of(side) == Axis::y || !is_dirichlet(boundary[beside])) continue;
      const std::vector<double> own = towards_corner(sampler, boundary[side].data, beside);
      const std::vector<double> others = towards_corner({beside, domain_, mapping_}, boundary[beside].data, side);
      if (is_jump(own[0] - others[0], own[1] - others[1], std::max(negligible, 1e-11 * std::abs(own[1]))))
        points_.push_back(sampler.parameters(position_of(beside, domain_)));
    }
  }
}

void Singularities::observe(const Observation& now) {
  const double width = std::max(lengths_.x, lengths_.y);
  const double size = size_of(now.element);
  // Larger elements may simply not have reached a narrow feature yet.
  const auto stalls_at_point = [&](const Observation& seen) {
    const double before = size_of(seen.element);
    return before <= 0x1p-18 * width && before >= std::ldexp(size, test_halvings) &&
           distance(seen.element, centre(now.element)) < 16 * before && now.squared_error > 0.7 * seen.squared_error;
  };
  // Along a line each halving doubles the mesh, so there the verdict cannot wait as long.
  const auto grows_along_line = [&](const Observation& seen) {
    const auto is_on_line = [](const Observation& each) {
      return each.has_singular_load && each.squared_error < each.squared_total / 20;
    };
    return is_on_line(seen) && is_on_line(now) && size_of(seen.element) >= 32 * size &&
           now.squared_total > seen.squared_total;
  };
  if (!is_hopeless() && damping(now.element) > 1e-6 &&
      std::any_of(observations_.begin(), observations_.end(),
                  [&](const Observation& seen) { return stalls_at_point(seen) || grows_along_line(seen); })) {
    points_.push_back(centre(now.element));
    cause_ = now.has_singular_load ? Cause::load : Cause::unknown;
  }
  observations_.push_back(now);
}

double Singularities::size_of(const Box& box) const {
  return std::max(box.x.length() * lengths_.x / domain_.x.length(), box.y.length() * lengths_.y / domain_.y.length());
}

double Singularities::distance(const Box& box, Point point) const {
  const auto gap = [&](Axis axis) {
    return std::max({box[axis].lo - point[axis], point[axis] - box[axis].hi, 0.0}) * lengths_[axis] /
           domain_[axis].length();
  };
  return std::hypot(gap(Axis::x), gap(Axis::y));
}

double Singularities::reach() const { return std::min(lengths_.x, lengths_.y) / 8; }

double Singularities::damping(const Box& element) const {
  double nearest = reach();
  for (const Point point : points_) nearest = std::min(nearest, distance(element, point) + size_of(element));
  return nearest * nearest / (reach() * reach());
}

std::string Singularities::note() const {
  constexpr std::size_t most_named = 4;
  const std::vector<double> mapped = mapping_ != nullptr ? evaluate(mapping_->spline, points_) : std::vector<double>();
  std::string places;
  for (std::size_t i = 0; i < std::min(points_.size(), most_named); ++i) {
    const std::size_t at = mapping_ != nullptr ? i * mapping_->spline.dimension() : 0;
    const Point point = mapping_ != nullptr ? Point{mapped[at], mapped[at + 1]} : points_[i];
    const auto shown = [&](double value) { return Rounded{std::abs(value) < 1e-6 * reach() ? 0 : value, 6}; };
    append_all(places, i > 0 ? ", (" : "(", shown(point.x), ", ", shown(point.y), ')');
  }
  if (points_.size() > most_named) append_all(places, " and ", points_.size() - most_named, " more points");
  if (is_hopeless())
    return join("the energy seems infinite: the source or the flux is too singular near ", places,
                ", and the solution does not converge");
  return join(cause_ == Cause::jump ? "the energy is infinite, since the Dirichlet data jump at "
                                    : "the energy seems infinite, since refinement does not lower the error at ",
              places, "; no tolerance can be met there, so within ", Rounded{reach()},
              " of such a point the estimate counts the error only in proportion to the distance");
}

}  // namespace weft::detail
