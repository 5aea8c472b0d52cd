#include "tools/command/sides.hpp"

#include <set>

#include "kernels/evaluation/patch_field.hpp"
#include "tools/command/options.hpp"
#include "tools/command/suggestions.hpp"

namespace weft::cli {

using namespace detail;

namespace {

/// Of points inside the side, since a condition such as x > 0 may fail at its very end.
template <int D>
double share_where(const Expression& condition, const DomainData<D>* domain, const BoxIn<D>& box, PatchSide side) {
  const Mapping<D>* const mapping = domain != nullptr ? domain->mappings[side.patch].get() : nullptr;
  const BoxIn<D> face = edge_of(side.side, mapping != nullptr ? mapping->spline.space().domain() : box);
  const auto counts = per_axis<D>([&](Axis axis) -> std::size_t {
    return axis == axis_of(side.side) ? 1 : D == 2 ? 256 : 32;
  });
  std::vector<PointIn<D>> points;
  for (std::size_t i = 0; i < product_of(counts); ++i) points.push_back(centre(part_of(face, counts, i)));
  const bool has_z = D == 3 || (domain != nullptr && is_spatial(domain->mappings));
  const std::vector<double> values =
      values_on(mapping, field_on(mapping, condition.field_on_domain(has_z, true), side.side), "the condition", points);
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
std::vector<PatchSide> Sides::on(const DomainData<D>* domain, const BoxIn<D>& box,
                                 std::vector<std::string>& notes) const {
  const std::vector<PatchSide> boundary = boundary_of(domain);
  std::vector<PatchSide> nameable = boundary;
  for (std::size_t i = 0; domain != nullptr && i < domain->interfaces.size(); ++i) {
    const auto& [first, second] = domain->interfaces[i];
    if (first.patch == second.patch) nameable.insert(nameable.end(), {first, second});
  }
  std::set<PatchSide> found;
  for (const auto& named : named_) {
    require_side<D>({named.first.value_or(0), named.second}, domain != nullptr ? domain->patches.size() : 1);
    const auto is_meant = [&](PatchSide side) {
      return side.side == named.second && side.patch == named.first.value_or(side.patch);
    };
    std::copy_if(nameable.begin(), nameable.end(), std::inserter(found, found.end()), is_meant);
    if (named.first) found.insert({*named.first, named.second});
    for (std::size_t i = 0; domain != nullptr && i < domain->collapsed.size(); ++i) {
      if (!is_meant(domain->collapsed[i])) continue;
      found.erase(domain->collapsed[i]);
      notes.push_back(
          join("the side ", name_of(domain->collapsed[i]), " is collapsed, so it is no boundary and is left out"));
    }
  }
  for (const Expression& condition : conditions_) {
    for (const PatchSide side : boundary) {
      const double share = share_where(condition, domain, box, side);
      if (share == 1) found.insert(side);
      if (share > 0 && share < 1)
        notes.push_back(join(text_, " holds on only a part of the side ", name_of(side), ", which is left out"));
    }
  }
  return {found.begin(), found.end()};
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

template std::vector<PatchSide> Sides::on(const DomainData<2>*, const Box&, std::vector<std::string>&) const;
template std::vector<PatchSide> Sides::on(const DomainData<3>*, const volume::Box&, std::vector<std::string>&) const;
WEFT_IN_BOTH_DIMENSIONS(domain_text);

}  // namespace weft::cli
