// A condition is sampled on a grid of the side. Where it changes between two samples, bisection finds the parameter,
// and one that several rows agree on is a knot. One that holds at no sample is tried on the side's own edges, at the
// map's knots and at simple fractions.
#include "tools/command/side_samples.hpp"

#include <map>
#include <set>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/evaluation.hpp>

namespace weft::cli {

using namespace detail;
using multipatch::PatchSide;

namespace {

double rounded_for(double value, double size) {
  const double scale = std::pow(10.0, 12 - std::ceil(std::log10(size)));
  return std::round(value * scale) / scale;
}

template <int D>
class SideSurvey {
 public:
  static constexpr std::size_t parts = D == 2 ? 256 : 32;

  SideSurvey(const forms::Field& condition, const multipatch::Domain<D>& domain, PatchSide side)
      : condition_(condition),
        domain_(domain),
        side_(side),
        box_(edge_of(side.side, domain.patches()[side.patch].space().domain())),
        counts_(per_axis<D>([&](Axis axis) { return axis == axis_of(side.side) ? 1 : parts; })) {
    for (std::size_t i = 0; i < product_of(counts_); ++i) grid_.push_back(centre(part_of(box_, counts_, i)));
    on_grid_ = holds_at(grid_);
  }

  double share() const {
    return static_cast<double>(std::ranges::count(on_grid_, true)) / static_cast<double>(on_grid_.size());
  }

  void find_ends(Extent& extent) const {
    std::size_t stride = 1;
    for (const Axis axis : axes<D>) {
      std::map<double, int> rows_by_end;
      for (std::size_t i = 0; i < grid_.size() && counts_[axis] > 1; ++i) {
        if (i / stride % parts + 1 < parts && on_grid_[i] != on_grid_[i + stride])
          ++rows_by_end[change_between(grid_[i], grid_[i + stride][axis], axis, on_grid_[i])];
      }
      for (const auto& [at, rows] : rows_by_end) {
        // A circle has pairs of rows that agree.
        if (D == 2 || rows > 2) extent.knots.push_back({side_.patch, axis, at});
        extent.is_ragged = extent.is_ragged || (D == 3 && rows <= 2);
      }
      stride *= counts_[axis];
    }
  }

  void find_edges(Extent& extent) const {
    std::vector<BoxIn<D>> lines;
    for (const Axis axis : axes<D>) {
      for (const BoxIn<D>& line : sections_of(box_, axis)) {
        if (holds_on(line)) lines.push_back(line);
      }
    }
    if (D == 3 && lines.empty()) lines = points_that_hold();
    for (const BoxIn<D>& line : lines) {
      forms::Edge& edge = extent.edges.emplace_back(forms::Edge{side_.patch, {}});
      for (const Axis axis : axes<D>) {
        edge.box[axis] = line[axis];
        if (line[axis].lo > box_[axis].lo && line[axis].hi < box_[axis].hi)
          extent.knots.push_back({side_.patch, axis, line[axis].lo});
      }
    }
  }

 private:
  std::vector<bool> holds_at(const std::vector<PointIn<D>>& parameters) const {
    const auto [at, normal] = sample_side(domain_, side_, parameters);
    std::vector<double> values(parameters.size());
    condition_.sample({{at.x, at.y, at.z}, {normal.x, normal.y, normal.z}}, values);
    if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); }))
      fail<InputError>("the condition is not finite on the side ", name_of(side_));
    return {values.begin(), values.end()};
  }

  double change_between(PointIn<D> from, double to, Axis axis, bool holds_first) const {
    for (int step = 0; step < 45; ++step) {
      PointIn<D> middle = from;
      middle[axis] = (from[axis] + to) / 2;
      (holds_at({middle})[0] == holds_first ? from[axis] : to) = middle[axis];
    }
    const double near = 1e-9 * box_[axis].length();
    for (const double known : candidates(axis)) {
      if (std::abs(known - to) < near) return known;
    }
    return rounded_for(to, 100 * box_[axis].length());
  }

  std::vector<double> candidates(Axis axis) const {
    const BasicSpace<D>& space = domain_.patches()[side_.patch].space();
    std::set<double> knots;
    for (Id f = 0; f < space.function_count(); ++f) {
      for (const double knot : space.knots(f, axis)) knots.insert(knot);
    }
    std::vector<double> all(knots.begin(), knots.end());
    constexpr int fractions = 240;
    for (int k = 1; k < fractions; ++k) {
      const double at = box_[axis].lo + box_[axis].length() * k / fractions;
      if (const auto next = knots.lower_bound(at - 1e-9 * box_[axis].length()); *next > at + 1e-9 * box_[axis].length())
        all.push_back(at);
    }
    return all;
  }

  std::vector<BoxIn<D>> sections_of(BoxIn<D> box, Axis axis) const {
    std::vector<BoxIn<D>> sections;
    for (const double at : counts_[axis] > 1 ? candidates(axis) : std::vector<double>()) {
      box[axis] = {at, at};
      sections.push_back(box);
    }
    return sections;
  }

  bool holds_on(const BoxIn<D>& line) const {
    const auto counts = per_axis<D>([&](Axis axis) { return std::size_t{line[axis].length() > 0 ? 7U : 1U}; });
    std::vector<PointIn<D>> points;
    for (std::size_t i = 0; i < product_of(counts); ++i) points.push_back(centre(part_of(line, counts, i)));
    const std::vector<bool> found = holds_at(points);
    return std::ranges::count(found, false) == 0;
  }

  std::vector<BoxIn<D>> points_that_hold() const {
    std::vector<BoxIn<D>> all{box_};
    for (const Axis axis : axes<D>) {
      if (counts_[axis] == 1) continue;
      const std::vector<double> knots = candidates(axis);
      for (BoxIn<D> box : std::exchange(all, {})) {
        for (const double at : knots) all.emplace_back(box)[axis] = {at, at};
      }
    }
    std::vector<PointIn<D>> points(all.size());
    std::ranges::transform(all, points.begin(), [](const BoxIn<D>& box) { return centre(box); });
    const std::vector<bool> found = holds_at(points);
    std::vector<BoxIn<D>> kept;
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (found[i]) kept.push_back(all[i]);
    }
    return kept;
  }

  const forms::Field& condition_;
  const multipatch::Domain<D>& domain_;
  PatchSide side_;
  BoxIn<D> box_;
  PerAxis<std::size_t, D> counts_;
  std::vector<PointIn<D>> grid_;
  std::vector<bool> on_grid_;
};

}  // namespace

template <int D>
std::array<PerAxis<std::vector<double>, 3>, 2> sample_side(const multipatch::Domain<D>& domain, PatchSide side,
                                                           const std::vector<PointIn<D>>& parameters) {
  const BasicSpline<D>& map = domain.patches()[side.patch];
  const std::vector<double> values = evaluate(map, parameters, 1);
  const std::size_t width = map.dimension();
  std::array<PerAxis<std::vector<double>, 3>, 2> lists;
  for (const double* at = values.data(); at != values.data() + values.size(); at += (D + 1) * width) {
    const volume::Point normal = outward_normal(
        per_axis<D>([&](Axis axis) { return spatial_point(at + (1 + static_cast<int>(axis)) * width, width); }),
        side.side);
    for (const Axis axis : axes<3>) {
      lists[0][axis].push_back(spatial_point(at, width)[axis]);
      // A corner may be singular.
      lists[1][axis].push_back(std::isfinite(normal[axis]) ? normal[axis] : 0);
    }
  }
  return lists;
}

template <int D>
forms::Field on_rounded_points(const forms::Field& condition, const multipatch::Domain<D>& domain) {
  double reach = 0;
  for (const BasicSpline<D>& map : domain.patches()) {
    for (const double coordinate : map.coefficients()) reach = std::max(reach, std::abs(coordinate));
  }
  return [condition, reach](const multipatch::Points& at, std::span<double> values) {
    std::array<PerAxis<std::vector<double>, 3>, 2> lists;
    for (const Axis axis : axes<3>) {
      for (const double x : at.position[axis]) lists[0][axis].push_back(rounded_for(x, reach));
      for (const double n : at.normal[axis]) lists[1][axis].push_back(rounded_for(n, 1));
    }
    condition.sample({{lists[0].x, lists[0].y, lists[0].z}, {lists[1].x, lists[1].y, lists[1].z}}, values);
  };
}

template <int D>
double share_where(const forms::Field& condition, const multipatch::Domain<D>& domain, PatchSide side) {
  return SideSurvey<D>(condition, domain, side).share();
}

template <int D>
Extent extent_of(const forms::Field& condition, const multipatch::Domain<D>& domain, PatchSide side) {
  const SideSurvey<D> survey(condition, domain, side);
  Extent extent{survey.share()};
  extent.share > 0 ? survey.find_ends(extent) : survey.find_edges(extent);
  return extent;
}

WEFT_IN_BOTH_DIMENSIONS(sample_side);
WEFT_IN_BOTH_DIMENSIONS(on_rounded_points);
WEFT_IN_BOTH_DIMENSIONS(share_where);
WEFT_IN_BOTH_DIMENSIONS(extent_of);

}  // namespace weft::cli
