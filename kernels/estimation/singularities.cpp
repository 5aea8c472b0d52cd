#include "kernels/estimation/singularities.hpp"

#include <weft/detail/message.hpp>

#include "engine/queries.hpp"
#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {
namespace {

/// A difference is a jump if it keeps this much of itself while its interval is halved that often.
constexpr double lasting_share = 0.9;
constexpr int test_halvings = 10;

/// Boundary data along one line.
template <int D>
struct LineData {
  const BasicField<D>& data;
  const Mapping<D>* mapping;
  SideLine<D> line;
  Interval whole;

  /// The search runs right into singular points, so values that are not finite count as 0.
  std::vector<double> at(std::span<const double> places) const {
    std::vector<PointIn<D>> points(places.size());
    std::transform(places.begin(), places.end(), points.begin(), line);
    return values_on(mapping, data, {}, points);
  }

  /// Near one end, and `test_halvings` nearer.
  std::vector<double> towards_end(bool upper) const {
    const double corner = upper ? whole.hi : whole.lo;
    const double step = (upper ? -1 : 1) * (0x1p-42 * whole.length() + clear_of(corner));
    return at(std::array{corner + std::ldexp(step, test_halvings), corner + step});
  }
};

bool is_jump(double earlier, double last, double negligible) {
  return std::abs(last) > negligible && std::abs(last) >= lasting_share * std::abs(earlier);
}

/// Halves each interval of a fine grid whose difference stands out from its neighbours', following the larger part.
template <int D>
std::vector<double> jumps_along(const LineData<D>& data, double negligible) {
  constexpr std::size_t intervals = D == 2 ? 4099 : 521;
  constexpr std::size_t most_suspects = D == 2 ? 256 : 16;
  const Interval whole = data.whole;
  const double shortest = 0x1p-42 * whole.length() + clear_of(std::max(-whole.lo, whole.hi));
  std::vector<double> grid(intervals + 1);
  for (std::size_t i = 0; i <= intervals; ++i)
    grid[i] =
        interpolate({whole.lo + 0x1p10 * shortest, whole.hi - 0x1p10 * shortest}, static_cast<double>(i) / intervals);
  const std::vector<double> values = data.at(grid);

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
    const std::vector<double> found = data.at(middles);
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

template <int D>
bool has_cut_at(const SpaceData<D>& space, Axis axis, PointIn<D> point) {
  const Buffer<BasicMeshline<D>> cuts = multiple_lines(space, axis, space.degree[axis] + 1);
  return std::any_of(cuts.begin(), cuts.end(), [&](const BasicMeshline<D>& line) {
    return std::abs(line.at - point[axis]) < 1e-9 * space.domain[axis].length() &&
           touch(line.along, across(box_at(point), axis));
  });
}

}  // namespace

/// `strip` is the part of the side that the line stands for.
template <int D>
void Singularities<D>::find_jumps_on(const SpaceData<D>& space, const DirichletData<D>& boundary, Side side,
                                     SideLine<D> line, BoxIn<D> strip, double negligible) {
  const auto add_at = [&](double at) {
    strip[line.along] = {at, at};
    add_place(strip);
  };
  const LineData<D> own{boundary[side].value(), mapping_, line, domain_[line.along]};
  for (const double at : own.data.constant() ? std::vector<double>() : jumps_along(own, negligible)) {
    if (!has_cut_at(space, line.along, line(at))) add_at(at);
  }
  for (const bool upper : {false, true}) {
    const Side beside = side_of(line.along, upper);
    if (beside < side || !boundary[beside].has_value()) continue;
    const double corner = position_of(beside, domain_);
    const LineData<D> onward{boundary[beside].value(), mapping_, {line(corner), axis_of(side)}, domain_[axis_of(side)]};
    const std::vector<double> ours = own.towards_end(upper);
    const std::vector<double> theirs = onward.towards_end(is_upper(side));
    if (is_jump(ours[0] - theirs[0], ours[1] - theirs[1], std::max(negligible, 1e-11 * std::abs(ours[1]))))
      add_at(corner);
  }
}

template <int D>
void Singularities<D>::find_jumps(const SpaceData<D>& space, const DirichletData<D>& boundary, double negligible) {
  constexpr std::size_t strips = D == 2 ? 1 : 32;
  for (const Side side : sides<D>) {
    for (const Axis along : axes<D>) {
      if (along == axis_of(side) || !boundary[side].has_value()) continue;
      const auto counts = per_axis<D>([&](Axis axis) { return axis == along || axis == axis_of(side) ? 1 : strips; });
      for (std::size_t i = 0; i < strips; ++i) {
        const BoxIn<D> strip = part_of(edge_of(side, domain_), counts, i);
        find_jumps_on(space, boundary, side, {centre(strip), along}, strip, negligible);
      }
    }
  }
}

template <int D>
void Singularities<D>::find_jumps_across(const Joint<D>& joint, const DirichletData<D>& boundary,
                                         const Singularities& facing, const DirichletData<D>& facing_boundary,
                                         double negligible) {
  constexpr std::size_t strips = D == 2 ? 1 : 32;
  for (const Side side : sides<D>) {
    const Axis axis = axis_of(side);
    const Side onward = side_of(joint.directions[axis], is_upper(side) != joint.reversed[axis]);
    if (axis == joint.faces[0].normal() || !boundary[side].has_value() || !facing_boundary[onward].has_value())
      continue;
    const auto counts =
        per_axis<D>([&](Axis each) { return each == axis || each == joint.faces[0].normal() ? 1 : strips; });
    for (std::size_t i = 0; i < strips; ++i) {
      const BoxIn<D> strip = part_of(edge_of(side, joint.faces[0].box), counts, i);
      const auto towards = [&](const PatchFace<D>& face, const Singularities& own, const BasicField<D>& data,
                               const BoxIn<D>& place) {
        return LineData<D>{data, own.mapping_, {centre(place), face.normal()}, own.domain_[face.normal()]}.towards_end(
            is_upper(face.side));
      };
      const std::vector<double> ours = towards(joint.faces[0], *this, boundary[side].value(), strip);
      const std::vector<double> theirs =
          towards(joint.faces[1], facing, facing_boundary[onward].value(), joint.carry(strip));
      // The two maps agree only to the digits of their file, and so do data on them.
      const double rounding = 1e-4 * std::max(std::abs(ours[1]), std::abs(theirs[1]));
      if (is_jump(ours[0] - theirs[0], ours[1] - theirs[1], std::max({negligible, rounding, 1e-9}))) add_place(strip);
    }
  }
}

/// Pieces of one straight line are joined.
template <int D>
void Singularities<D>::add_place(const BoxIn<D>& place) {
  for (BoxIn<D>& known : places_) {
    const BoxIn<D> both = hull(known, place);
    const int directions =
        sum_over<D>([&](Axis axis) { return both[axis].length() > 1e-9 * domain_[axis].length() ? 1 : 0; });
    if (directions > 1 || distance(known, place) > 1e-9 * reach()) continue;
    known = both;
    return;
  }
  places_.push_back(place);
}

template <int D>
void Singularities<D>::observe(const Observation& now) {
  const double width = largest_of(lengths_);
  const double size = size_of(now.element);
  // Larger elements may simply not have reached a narrow feature yet.
  const auto stalls_at_point = [&](const Observation& seen) {
    const double before = size_of(seen.element);
    return before <= 0x1p-18 * width && before >= std::ldexp(size, test_halvings) &&
           distance(seen.element, box_at(centre(now.element))) < 16 * before &&
           now.squared_error > 0.7 * seen.squared_error;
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
    places_.push_back(box_at(centre(now.element)));
    cause_ = now.has_singular_load ? Cause::load : Cause::unknown;
  }
  observations_.push_back(now);
}

template <int D>
double Singularities<D>::size_of(const BoxIn<D>& box) const {
  return largest_of(
      per_axis<D>([&](Axis axis) { return box[axis].length() * lengths_[axis] / domain_[axis].length(); }));
}

template <int D>
double Singularities<D>::distance(const BoxIn<D>& box, const BoxIn<D>& place) const {
  const auto gap = [&](Axis axis) {
    return std::max({box[axis].lo - place[axis].hi, place[axis].lo - box[axis].hi, 0.0}) * lengths_[axis] /
           domain_[axis].length();
  };
  return norm(per_axis<D>(gap));
}

template <int D>
double Singularities<D>::reach() const {
  return smallest_of(lengths_) / 8;
}

template <int D>
double Singularities<D>::damping(const BoxIn<D>& element) const {
  double nearest = reach();
  for (const BoxIn<D>& place : places_) nearest = std::min(nearest, distance(element, place) + size_of(element));
  return nearest * nearest / (reach() * reach());
}

template <int D>
std::string Singularities<D>::note() const {
  constexpr std::size_t most_named = 4;
  std::vector<PointIn<D>> points;
  for (std::size_t i = 0; i < std::min(places_.size(), most_named); ++i) points.push_back(centre(places_[i]));
  std::string places = D == 2 || cause_ != Cause::jump ? "" : "lines through ";
  for (const Jet<D>& jet : jets_at(mapping_, points, 0)) {
    const volume::Point point =
        per_axis<3>([&](Axis axis) { return std::abs(jet.position[axis]) < 1e-6 * reach() ? 0 : jet.position[axis]; });
    append_all(places, places.ends_with(')') ? ", " : "",
               D == 3 || point.z != 0 ? rounded_text(point) : rounded_text(Point{point.x, point.y}));
  }
  if (places_.size() > most_named) append_all(places, " and ", places_.size() - most_named, " more points");
  if (is_hopeless())
    return join("the energy seems infinite: the source or the flux is too singular near ", places,
                ", and the solution does not converge");
  return join(cause_ == Cause::jump ? "the energy is infinite, since the Dirichlet data jump at "
                                    : "the energy seems infinite, since refinement does not lower the error at ",
              places, "; no tolerance can be met there, so within ", Rounded{reach()},
              " of such a point the estimate counts the error only in proportion to the distance");
}

template class Singularities<2>;
template class Singularities<3>;

}  // namespace weft::detail
