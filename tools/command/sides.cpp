#include "tools/command/sides.hpp"

#include <set>

#include <weft/evaluation.hpp>

#include "tools/command/options.hpp"
#include "tools/command/suggestions.hpp"

namespace weft::cli {

using namespace detail;
using multipatch::PatchSide;
using multipatch::side_names;

namespace {

/// The positions and outward normals at the middles of equal parts of a side.
template <int D>
std::array<PerAxis<std::vector<double>, 3>, 2> sample_side(const multipatch::Domain<D>& domain, PatchSide side,
                                                           std::size_t parts) {
  const BasicSpline<D>& map = domain.patches()[side.patch];
  const Axis across = axis_of(side.side);
  const auto counts = per_axis<D>([&](Axis axis) { return axis == across ? 1 : parts; });
  std::vector<PointIn<D>> points;
  for (std::size_t i = 0; i < product_of(counts); ++i)
    points.push_back(centre(part_of(edge_of(side.side, map.space().domain()), counts, i)));
  const std::vector<double> values = evaluate(map, points, 1);
  const std::size_t width = map.dimension();
  std::array<PerAxis<std::vector<double>, 3>, 2> lists;
  for (const double* at = values.data(); at != values.data() + values.size(); at += (D + 1) * width) {
    const volume::Point normal = outward_normal(
        per_axis<D>([&](Axis axis) { return spatial_point(at + (1 + static_cast<int>(axis)) * width, width); }),
        side.side);
    for (const Axis axis : axes<3>) {
      lists[0][axis].push_back(spatial_point(at, width)[axis]);
      lists[1][axis].push_back(normal[axis]);
    }
  }
  return lists;
}

/// Of points inside the side, since a condition such as x > 0 may fail at its very end.
template <int D>
double share_where(const Expression& condition, const multipatch::Domain<D>& domain, PatchSide side) {
  const auto [at, normal] = sample_side(domain, side, D == 2 ? 256 : 32);
  std::vector<double> values(at.x.size());
  condition.field_on_domain(domain.directions() == 3, true)
      .sample({{at.x, at.y, at.z}, {normal.x, normal.y, normal.z}}, values);
  if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); }))
    fail<InputError>("the condition is not finite on the side ", name_of(side));
  return 1 - static_cast<double>(std::count(values.begin(), values.end(), 0.0)) / static_cast<double>(values.size());
}

std::string counted(std::size_t count, const char* thing, const char* plural = "s") {
  return join(count, ' ', thing, count == 1 ? "" : plural);
}

}  // namespace

std::size_t find_outside(std::string_view text, std::string_view characters) {
  int depth = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    depth += text[at] == '(' ? 1 : text[at] == ')' ? -1 : 0;
    if (depth <= 0 && characters.find(text[at]) != std::string_view::npos) return at;
  }
  return std::string_view::npos;
}

Sides::Sides(const std::string& text) : text_(text) {
  for (std::size_t first = 0, length = 0; first <= text.size(); first += length + 1) {
    length = std::min(find_outside(std::string_view(text).substr(first), ","), text.size() - first);
    const std::string part(trimmed(std::string_view(text).substr(first, length)));
    if (part.starts_with("where(") && part.ends_with(')')) {
      conditions_.emplace_back(part.substr(5));
      continue;
    }
    const std::size_t dot = part.find('.');
    const std::string name = part.substr(dot + 1);
    const auto* const found = std::find(side_names.begin(), side_names.end(), name);
    if (found == side_names.end()) {
      throw InputError(
          "the sides are left, right, bottom and top, and in a volume back and front; K.left for patch K; or "
          "where(CONDITION)" +
          suggestion(name, {side_names.begin(), side_names.end()}));
    }
    named_.emplace_back(dot == std::string::npos ? std::nullopt : std::optional(to_count(part.substr(0, dot))),
                        static_cast<Side>(found - side_names.begin()));
  }
}

std::pair<std::optional<Sides>, std::string> Sides::split_off(const std::string& text) {
  // A colon can also belong to the expression, after a question mark.
  const std::size_t colon = find_outside(text, ":?");
  if (colon == std::string::npos || text[colon] == '?') return {std::nullopt, text};
  return {Sides(text.substr(0, colon)), text.substr(colon + 1)};
}

template <int D>
std::vector<PatchSide> Sides::on(const multipatch::Domain<D>& domain, std::vector<std::string>& notes) const {
  const std::vector<PatchSide>& boundary = domain.boundary();
  std::vector<PatchSide> nameable = boundary;
  for (const auto& [first, second] : domain.interfaces()) {
    if (first.patch == second.patch) nameable.insert(nameable.end(), {first, second});
  }
  std::set<PatchSide> found;
  for (const auto& named : named_) {
    if (static_cast<int>(named.second) >= 2 * D) throw InputError("a surface has no back or front side");
    if (named.first.value_or(0) >= domain.patches().size())
      fail<InputError>("there is no patch ", named.first.value_or(0), ": the domain has ", domain.patches().size(),
                       ", numbered from 0");
    const auto is_meant = [&](PatchSide side) {
      return side.side == named.second && side.patch == named.first.value_or(side.patch);
    };
    std::copy_if(nameable.begin(), nameable.end(), std::inserter(found, found.end()), is_meant);
    if (named.first) found.insert({*named.first, named.second});
    for (const PatchSide side : domain.collapsed()) {
      if (!is_meant(side)) continue;
      found.erase(side);
      notes.push_back(join("the side ", name_of(side), " is collapsed, so it is no boundary and is left out"));
    }
  }
  for (const Expression& condition : conditions_) {
    for (const PatchSide side : boundary) {
      const double share = share_where(condition, domain, side);
      if (share == 1) found.insert(side);
      if (share > 0 && share < 1)
        notes.push_back(join(text_, " holds on only a part of the side ", name_of(side), ", which is left out"));
    }
  }
  return {found.begin(), found.end()};
}

template <int D>
std::vector<multipatch::Interface> periodic_pairs(const std::string& text, const multipatch::Domain<D>& domain) {
  const std::size_t comma = find_outside(text, ",");
  if (comma == std::string::npos || find_outside(text.substr(comma + 1), ",") != std::string::npos)
    fail<InputError>("--periodic ", text, ": it takes two sides, as in left,right");
  std::vector<std::string> doubts;
  const std::array lists{Sides(text.substr(0, comma)).on(domain, doubts),
                         Sides(text.substr(comma + 1)).on(domain, doubts)};
  if (lists[0].empty() || lists[0].size() != lists[1].size())
    fail<InputError>("--periodic ", text, ": the first names ", lists[0].size(),
                     " sides of the boundary, and the second ", lists[1].size());
  const auto middle = [&](PatchSide side) {
    const auto at = sample_side(domain, side, 1)[0];
    return volume::Point{at.x[0], at.y[0], at.z[0]};
  };
  volume::Point shift;
  for (std::size_t i = 0; i < lists[0].size(); ++i)
    shift = per_axis<3>([&](Axis axis) {
      return shift[axis] +
             (middle(lists[1][i])[axis] - middle(lists[0][i])[axis]) / static_cast<double>(lists[0].size());
    });
  std::vector<multipatch::Interface> pairs;
  for (const PatchSide side : lists[0]) {
    const volume::Point image = per_axis<3>([&](Axis axis) { return middle(side)[axis] + shift[axis]; });
    pairs.emplace_back(side,
                       std::ranges::min(lists[1], {}, [&](PatchSide other) { return distance(middle(other), image); }));
  }
  return pairs;
}

template <int D>
std::string domain_text(const multipatch::Domain<D>& domain, bool lists) {
  std::array<std::string, 3> lines;
  std::size_t seams = 0;
  for (const auto& [first, second] : domain.interfaces()) {
    seams += static_cast<std::size_t>(first.patch == second.patch);
    append_all(lines[first.patch == second.patch ? 1 : 0], ' ', name_of(first), '=', name_of(second));
  }
  for (const PatchSide side : domain.collapsed()) append_all(lines[2], ' ', name_of(side));
  if (domain.patches().size() == 1 && domain.boundary().size() == sides<D>.size()) return {};
  std::string text = join("The domain has ", counted(domain.patches().size(), "patch", "es"), ", ",
                          counted(domain.interfaces().size() - seams, "interface"), ", ", counted(seams, "seam"), ", ",
                          counted(domain.collapsed().size(), "collapsed side"), " and ",
                          counted(domain.boundary().size(), "boundary side"), '.');
  for (std::size_t i = 0; i < lines.size() && lists; ++i) {
    if (!lines[i].empty()) append_all(text, '\n', std::array{"Interfaces:", "Seams:", "Collapsed:"}[i], lines[i]);
  }
  return text;
}

template std::vector<PatchSide> Sides::on(const multipatch::Domain<2>&, std::vector<std::string>&) const;
template std::vector<PatchSide> Sides::on(const multipatch::Domain<3>&, std::vector<std::string>&) const;
WEFT_IN_BOTH_DIMENSIONS(periodic_pairs);
WEFT_IN_BOTH_DIMENSIONS(domain_text);

}  // namespace weft::cli
