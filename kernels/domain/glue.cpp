#include "kernels/domain/glue.hpp"

#include <map>
#include <numeric>

namespace weft::detail {
namespace {

using Pairs = std::vector<std::pair<Id, Id>>;

/// The positions of rows of equal width, sorted by their contents.
std::vector<std::size_t> row_order(const std::vector<double>& rows, std::size_t count) {
  const std::size_t width = rows.size() / std::max<std::size_t>(count, 1);
  std::vector<std::size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return std::lexicographical_compare(&rows[a * width], &rows[a * width] + width, &rows[b * width],
                                        &rows[b * width] + width);
  });
  return order;
}

/// Returns false if they do not match.
template <int D>
bool match_traces(const PatchSpaces<D>& spaces, const Joint<D>& joint, Pairs& pairs) {
  const auto& [first, second] = joint.faces;
  const Traces<D> ours(spaces[first.patch], first);
  const Traces<D> theirs(spaces[second.patch], second);
  const std::size_t count = ours.functions.size();
  if (count != theirs.functions.size()) return false;
  const auto known = per_axis<D>([&](Axis axis) { return theirs.distinct_knots(joint.directions[axis]); });
  std::array<std::vector<double>, 2> rows;
  for (std::size_t i = 0; i < count; ++i) {
    for (const Axis axis : tangents_of<D>(first.side)) {
      const std::span<const double> knots = ours.knots_of(i, axis);
      const double scale = std::abs(joint.carry(axis, knots.back()) - joint.carry(axis, knots.front()));
      for (std::size_t k = 0; k < knots.size(); ++k) {
        const double knot = knots[joint.reversed[axis] ? knots.size() - 1 - k : k];
        const std::optional<double> same = same_knot_in(known[axis], joint.carry(axis, knot), scale);
        if (!same) return false;
        rows[0].push_back(*same);
      }
      for (const double knot : theirs.knots_of(i, joint.directions[axis])) rows[1].push_back(knot);
    }
  }
  if (rows[0].size() != rows[1].size()) return false;
  const std::array orders{row_order(rows[0], count), row_order(rows[1], count)};
  for (std::size_t i = 0, width = rows[0].size() / std::max<std::size_t>(count, 1); i < count; ++i) {
    const double* const row = &rows[0][orders[0][i] * width];
    if (!std::equal(row, row + width, &rows[1][orders[1][i] * width])) return false;
    pairs.emplace_back(spaces.first_function(first.patch) + ours.functions[orders[0][i]],
                       spaces.first_function(second.patch) + theirs.functions[orders[1][i]]);
  }
  return true;
}

/// Returns false if the knots along a side that is a line differ around it.
template <int D>
bool match_collapsed(const PatchSpaces<D>& spaces, const Collapse<D>& collapse, Pairs& pairs) {
  const SpaceData<D>& space = spaces[collapse.face.patch];
  const Traces<D> traces(space, collapse.face);
  std::map<std::vector<double>, Id> by_knots;
  for (std::size_t i = 0; i < traces.functions.size(); ++i) {
    std::vector<double> along;
    for (const Axis axis : tangents_of<D>(collapse.face.side)) {
      if (!collapse.axes[axis]) along.assign(traces.knots_of(i, axis).begin(), traces.knots_of(i, axis).end());
    }
    const Id function = spaces.first_function(collapse.face.patch) + traces.functions[i];
    pairs.emplace_back(by_knots.emplace(along, function).first->second, function);
  }
  // They are the B-splines of one knot vector if each goes on from the one before.
  return std::adjacent_find(by_knots.begin(), by_knots.end(), [](const auto& a, const auto& b) {
           return !std::equal(a.first.begin() + 1, a.first.end(), b.first.begin());
         }) == by_knots.end();
}

Glued connected_sets(const std::vector<Pairs>& lists) {
  Buffer<Id> members;
  for (const Pairs& pairs : lists) {
    for (const auto& [a, b] : pairs) members.append(std::array{a, b});
  }
  sort_unique(members);
  Buffer<Id> parents = all_ids(members.size());
  const auto root = [&](Id function) {
    auto at = static_cast<Id>(std::lower_bound(members.begin(), members.end(), function) - members.begin());
    while (parents[at] != at) at = parents[at] = parents[parents[at]];
    return at;
  };
  for (const Pairs& pairs : lists) {
    for (const auto& [a, b] : pairs) {
      const auto [lower, higher] = std::minmax({root(a), root(b)});
      parents[higher] = lower;
    }
  }
  Glued sets(members.size());
  for (const Id function : members) sets[root(function)].push_back(function);
  std::erase_if(sets, [](const std::vector<Id>& set) { return set.size() < 2; });
  return sets;
}

}  // namespace

template <int D>
PatchSpaces<D>::PatchSpaces(std::vector<BasicSpace<D>> spaces) : spaces_(std::move(spaces)) {
  std::size_t elements = 0;
  for (const BasicSpace<D>& space : spaces_) {
    firsts_.push_back(firsts_.back() + static_cast<Id>(space.function_count()));
    elements += data_of(space).element_count();
    if (std::max<std::size_t>(firsts_.back(), elements) > limits::functions)
      fail<LimitError>("the patches have more than ", limits::functions, " functions or elements in all");
  }
}

template <int D>
Traces<D>::Traces(const SpaceData<D>& space, const PatchFace<D>& face) {
  Cursor cursor;
  visit_touching<D>(space, Things::functions, face.box, cursor, [&](Id id, const Knots<D>& own) {
    if (!face.has_trace_of(own)) return;
    functions.push_back(id);
    for (const Axis axis : axes<D>) knots[axis].insert(knots[axis].end(), own[axis].begin(), own[axis].end());
  });
}

template <int D>
std::vector<double> Traces<D>::distinct_knots(Axis axis) const {
  Buffer<double> all(knots[axis]);
  sort_unique(all);
  return {all.begin(), all.end()};
}

std::optional<double> same_knot_in(std::span<const double> knots, double value, double scale) {
  if (knots.empty()) return {};
  const auto above = std::lower_bound(knots.begin(), knots.end() - 1, value);
  const double knot = above != knots.begin() && value - above[-1] < *above - value ? above[-1] : *above;
  const double rounding = 0x1p-51 * std::max(-knots.front(), knots.back());
  return std::abs(knot - value) <= std::min(1e-5 * scale + rounding, scale / 8) ? std::optional(knot) : std::nullopt;
}

template <int D>
Glued glue(const PatchSpaces<D>& spaces, const Topology<D>& topology) {
  const std::size_t joints = topology.joints.size();
  std::vector<Pairs> pairs(joints + topology.collapses.size());
  std::vector<std::uint8_t> matches(pairs.size());
  parallel_chunks(pairs.size(), [&](std::size_t i) {
    matches[i] = i < joints ? match_traces(spaces, topology.joints[i], pairs[i])
                            : match_collapsed(spaces, topology.collapses[i - joints], pairs[i]);
  });
  const std::size_t wrong = std::find(matches.begin(), matches.end(), 0) - matches.begin();
  if (wrong == matches.size()) return connected_sets(pairs);
  const auto faces = wrong < joints ? topology.joints[wrong].faces
                                    : std::array{topology.collapses[wrong - joints].face, PatchFace<D>{}};
  fail<InputError>(
      "the spaces do not match ",
      wrong >= joints                   ? "around the collapsed side " + name_of(faces[0].name())
      : topology.joints[wrong].is_inner ? join("beyond the slit of patch ", faces[0].patch)
                                        : join("where ", name_of(faces[0].name()), " meets ", name_of(faces[1].name())),
      ": start from the domain's solution spaces, and refine them together", D == 3 ? " with the graded strategy" : "");
}

template class PatchSpaces<2>;
template class PatchSpaces<3>;
template struct Traces<2>;
template struct Traces<3>;
WEFT_IN_BOTH_DIMENSIONS(glue);

}  // namespace weft::detail
