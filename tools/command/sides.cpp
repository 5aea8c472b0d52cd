#include "tools/command/sides.hpp"

#include <set>

#include <weft/detail/boxes.hpp>

#include "tools/command/options.hpp"
#include "tools/command/suggestions.hpp"

namespace weft::cli {

using namespace detail;
using multipatch::PatchSide;
using multipatch::side_names;

namespace {

/// The edges or corners that one side of each list has in common, in one patch.
template <int D>
void add_edges(const multipatch::Domain<D>& domain, const std::vector<std::vector<PatchSide>>& lists,
               std::vector<PatchSide> chosen, std::vector<forms::Edge>& edges) {
  if (chosen.size() == lists.size()) return edges.push_back(forms::edge_between(domain, chosen));
  for (const PatchSide side : lists[chosen.size()]) {
    const auto crosses = [&](PatchSide other) {
      return other.patch == side.patch && axis_of(other.side) != axis_of(side.side);
    };
    if (!std::ranges::all_of(chosen, crosses)) continue;
    chosen.push_back(side);
    add_edges(domain, lists, chosen, edges);
    chosen.pop_back();
  }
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

std::vector<std::string> split_outside(std::string_view text, std::string_view separator) {
  std::vector<std::string> parts;
  for (std::size_t first = 0, length = 0; first <= text.size(); first += length + 1) {
    length = std::min(find_outside(text.substr(first), separator), text.size() - first);
    parts.emplace_back(trimmed(text.substr(first, length)));
  }
  return parts;
}

std::optional<std::string> argument_of(std::string_view name, std::string_view text) {
  if (!text.starts_with(join(name, '(')) || !text.ends_with(')')) return {};
  return std::string(trimmed(text.substr(name.size() + 1, text.size() - name.size() - 2)));
}

forms::Field combined(forms::Field first, forms::Field second, double (*combine)(double, double)) {
  return [first = std::move(first), second = std::move(second), combine](const multipatch::Points& at,
                                                                         std::span<double> values) {
    std::vector<double> others(values.size());
    first.sample(at, values);
    second.sample(at, others);
    std::ranges::transform(values, others, values.begin(), combine);
  };
}

forms::Field Selection::Piece::masked(const forms::Field& field) const {
  if (!where || field.constant() == 0.0) return field;
  return combined(field, *where, [](double value, double holds) { return holds != 0 ? value : 0.0; });
}

Sides::Factor Sides::factor_from(const std::string& text) {
  if (const auto condition = argument_of("where", text)) return {.condition = Expression(*condition)};
  if (const auto name = argument_of("named", text)) return {.boundary_name = *name};
  const std::size_t dot = text.find('.');
  const std::string name = text.substr(dot + 1);
  const auto* const found = std::find(side_names.begin(), side_names.end(), name);
  if (found == side_names.end()) {
    throw InputError(
        "the sides are left, right, bottom and top, and in a volume back and front; K.left for patch K; "
        "where(CONDITION), part(CONDITION) or named(NAME); and left&bottom for what two share" +
        suggestion(name, {side_names.begin(), side_names.end()}));
  }
  return {std::pair(dot == std::string::npos ? std::nullopt : std::optional(to_count(text.substr(0, dot))),
                    static_cast<Side>(found - side_names.begin()))};
}

Sides::Sides(const std::string& text) : text_(text) {
  for (const std::string& item : split_outside(text, ",")) {
    Term& term = terms_.emplace_back();
    for (const std::string& factor : split_outside(item, "&")) {
      const std::optional<std::string> part = argument_of("part", factor);
      if (part && term.part) throw InputError("write part(A && B) for two conditions");
      if (part) term.part.emplace(*part);
      if (!part) term.factors.push_back(factor_from(factor));
    }
    if (term.part && term.factors.size() > 1)
      throw InputError("part() goes with one side, as in left&part(y == 0 && z == 1) for a point of an edge");
  }
}

std::pair<std::optional<Sides>, std::string> Sides::split_off(const std::string& text) {
  // A colon can also belong to the expression, after a question mark.
  const std::size_t colon = find_outside(text, ":?");
  if (colon == std::string::npos || text[colon] == '?') return {std::nullopt, text};
  return {Sides(text.substr(0, colon)), text.substr(colon + 1)};
}

template <int D>
std::vector<PatchSide> Sides::sides_of(const Factor& factor, const multipatch::Domain<D>& domain,
                                       std::vector<std::string>& notes) const {
  std::vector<PatchSide> found = domain.boundary();
  if (factor.condition) {
    const forms::Field condition = factor.condition->field_on_domain(domain.directions() == 3, true);
    std::erase_if(found, [&](PatchSide side) {
      const double share = share_where(condition, domain, side);
      if (share > 0 && share < 1)
        notes.push_back(join(text_, " holds on only a part of the side ", name_of(side),
                             ", which is left out; part() would take that part"));
      return share < 1;
    });
    return found;
  }
  if (!factor.side) {
    const auto& named = domain.named_boundaries();
    if (const auto own = named.find(factor.boundary_name); own != named.end()) return own->second;
    std::string names;
    for (const auto& entry : named) append_all(names, names.empty() ? "" : ", ", entry.first);
    fail<InputError>("the geometry has no boundary named ", factor.boundary_name,
                     names.empty() ? ", nor any other" : "; it has ", names);
  }
  const std::optional<std::size_t> patch = factor.side->first;
  const Side name = factor.side->second;
  if (static_cast<int>(name) >= 2 * D) throw InputError("a surface has no back or front side");
  if (patch.value_or(0) >= domain.patches().size())
    fail<InputError>("there is no patch ", patch.value_or(0), ": the domain has ", domain.patches().size(),
                     ", numbered from 0");
  for (const auto& [first, second] : domain.interfaces()) {
    if (first.patch == second.patch) found.insert(found.end(), {first, second});
  }
  const auto is_meant = [&](PatchSide side) { return side.side == name && side.patch == patch.value_or(side.patch); };
  std::erase_if(found, std::not_fn(is_meant));
  if (patch) found = {{*patch, name}};
  for (const PatchSide side : domain.collapsed()) {
    if (!is_meant(side)) continue;
    std::erase(found, side);
    notes.push_back(join("the side ", name_of(side), " is collapsed, so it is no boundary and is left out"));
  }
  return found;
}

template <int D>
Selection Sides::on(const multipatch::Domain<D>& domain, std::vector<std::string>& notes) const {
  Selection selection;
  std::set<PatchSide> whole;
  std::map<PatchSide, forms::Field> partly;
  for (const Term& term : terms_) {
    std::vector<std::vector<PatchSide>> lists;
    for (const Factor& factor : term.factors) lists.push_back(sides_of(factor, domain, notes));
    if (lists.size() > 1) add_edges(domain, lists, {}, selection.edges);
    if (lists.size() == 1 && !term.part) whole.insert(lists[0].begin(), lists[0].end());
    if (!term.part) continue;
    const forms::Field condition =
        on_rounded_points(term.part->field_on_domain(domain.directions() == 3, true), domain);
    Selection thin;
    bool has_area = false;
    for (const PatchSide side : lists.empty() ? domain.boundary() : lists[0]) {
      const Extent extent = extent_of(condition, domain, side);
      has_area = has_area || extent.share > 0;
      thin.edges.insert(thin.edges.end(), extent.edges.begin(), extent.edges.end());
      std::ranges::copy(extent.knots, std::back_inserter((extent.share > 0 ? selection : thin).knots));
      if (extent.share == 1) whole.insert(side);
      if (extent.share == 0 || extent.share == 1) continue;
      forms::Field& where = partly[side];
      where = combined(where, condition, [](double a, double b) { return a != 0 || b != 0 ? 1.0 : 0.0; });
      if (extent.is_ragged)
        notes.push_back(join(text_, " ends inside elements, so its area is only as exact as they are small"));
    }
    // Beside a part with an area, those are just its rim.
    if (has_area) continue;
    std::ranges::copy(thin.edges, std::back_inserter(selection.edges));
    std::ranges::copy(thin.knots, std::back_inserter(selection.knots));
  }
  if (!whole.empty()) selection.pieces.push_back({{whole.begin(), whole.end()}});
  for (const auto& [side, where] : partly) {
    if (!whole.contains(side)) selection.pieces.push_back({{side}, where});
  }
  return selection;
}

template <int D>
std::vector<multipatch::Interface> periodic_pairs(const std::string& text, const multipatch::Domain<D>& domain) {
  const std::size_t comma = find_outside(text, ",");
  if (comma == std::string::npos || find_outside(text.substr(comma + 1), ",") != std::string::npos)
    fail<InputError>("--periodic ", text, ": it takes two sides, as in left,right");
  std::vector<std::string> doubts;
  const auto whole_sides = [&](const std::string& named) {
    const Selection found = Sides(named).on(domain, doubts);
    if (!found.edges.empty() || (!found.pieces.empty() && found.pieces.back().where))
      fail<InputError>("--periodic ", text, ": it takes whole sides");
    return found.pieces.empty() ? std::vector<PatchSide>() : found.pieces[0].sides;
  };
  const std::array lists{whole_sides(text.substr(0, comma)), whole_sides(text.substr(comma + 1))};
  if (lists[0].empty() || lists[0].size() != lists[1].size())
    fail<InputError>("--periodic ", text, ": the first names ", lists[0].size(),
                     " sides of the boundary, and the second ", lists[1].size());
  const auto middle = [&](PatchSide side) {
    const auto at =
        sample_side(domain, side, {centre(edge_of(side.side, domain.patches()[side.patch].space().domain()))})[0];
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

template Selection Sides::on(const multipatch::Domain<2>&, std::vector<std::string>&) const;
template Selection Sides::on(const multipatch::Domain<3>&, std::vector<std::string>&) const;
WEFT_IN_BOTH_DIMENSIONS(periodic_pairs);
WEFT_IN_BOTH_DIMENSIONS(domain_text);

}  // namespace weft::cli
