// Tensor spaces on a map's breakpoints, which on a domain also match across its interfaces.
//
// A slit is a line of full multiplicity that ends inside its patch. The space gets that line whole, so that it stays a
// tensor space, and inner joints close it again beyond the slit's tip.

#include "engine/mesh/tensor.hpp"
#include "kernels/domain/domain.hpp"

namespace weft {

using namespace detail;

namespace {

/// Of a side's length. Files have knots with as few as six digits.
constexpr double same_knot = 2e-6;

template <int D>
PerAxis<Breaks, D> own_breaks(const BasicSpace<D>& space) {
  PerAxis<Breaks, D> all;
  for (const BasicMeshline<D>& line : space.meshlines()) {
    Breaks& own = all[line.axis];
    const int smoothness = space.degree()[line.axis] - line.multiplicity;
    if (own.at.empty() || own.at.back() != line.at) {
      own.at.push_back(line.at);
      own.smoothness.push_back(smoothness);
    }
    own.smoothness.back() = std::min(own.smoothness.back(), smoothness);
  }
  return all;
}

/// Calls visit(axis, place, box, is_open) for each cell of the tensor mesh on each inner line that is a cut somewhere.
/// `place` has the number of the line on its axis, and those of the cell on the others.
template <int D, class Visit>
void for_each_cell_of_cuts(const BasicSpace<D>& map, const PerAxis<Breaks, D>& breaks, const Visit& visit) {
  Cursor cursor;
  for (const Axis axis : axes<D>) {
    for (std::size_t line = 1; line + 1 < breaks[axis].at.size(); ++line) {
      if (breaks[axis].smoothness[line] >= 0) continue;
      const auto counts = per_axis<D>([&](Axis each) { return each == axis ? 1 : breaks[each].at.size() - 1; });
      for_each_place(counts, [&](PerAxis<std::size_t, D> place) {
        place[axis] = line;
        const BoxIn<D> box = per_axis<D>([&](Axis each) {
          return Interval{breaks[each].at[place[each]], breaks[each].at[place[each] + (each == axis ? 0 : 1)]};
        });
        const BasicMeshline<D> piece{axis, box[axis].lo, across(box, axis)};
        visit(axis, place, box, multiplicity_along(data_of(map).mesh(), piece, cursor) > map.degree()[axis]);
      });
    }
  }
}

/// At a tip the space must be C0, so that the functions that are glued beyond it do not close the slit too.
template <int D>
void sharpen_tips(const BasicSpace<D>& map, PerAxis<Breaks, D>& breaks) {
  const PerAxis<Breaks, D> given = breaks;
  Cursor cursor;
  for_each_cell_of_cuts(map, given, [&](Axis axis, PerAxis<std::size_t, D> place, const BoxIn<D>& box, bool is_open) {
    for (const Axis along : tangents_of<D>(side_of(axis, false))) {
      if (place[along] == 0) continue;
      BoxIn<D> before = box;
      before[along] = {given[along].at[place[along] - 1], box[along].lo};
      const BasicMeshline<D> piece{axis, box[axis].lo, across(before, axis)};
      if (is_open == (multiplicity_along(data_of(map).mesh(), piece, cursor) > map.degree()[axis])) continue;
      int& smoothness = breaks[along].smoothness[place[along]];
      smoothness = std::min(smoothness, 0);
    }
  });
}

/// Returns whether `to` has changed.
bool add_facing(const Breaks& from, bool reversed, Breaks& to) {
  const Interval source{from.at.front(), from.at.back()};
  const Interval range{to.at.front(), to.at.back()};
  bool changed = false;
  for (std::size_t i = 1; i + 1 < from.at.size(); ++i) {
    const double at =
        interpolate(range, (reversed ? source.hi - from.at[i] : from.at[i] - source.lo) / source.length());
    const double gap = std::min(from.at[i] - from.at[i - 1], from.at[i + 1] - from.at[i]) / source.length();
    const double tolerance = std::min(same_knot, gap / 4) * range.length();
    const auto place = std::lower_bound(to.at.begin(), to.at.end() - 1, at - tolerance) - to.at.begin();
    if (to.at[place] > at + tolerance) {
      to.at.insert(to.at.begin() + place, at);
      to.smoothness.insert(to.smoothness.begin() + place, std::numeric_limits<int>::max());
    }
    changed = changed || from.smoothness[i] < to.smoothness[place];
    to.smoothness[place] = std::min(to.smoothness[place], from.smoothness[i]);
  }
  return changed;
}

template <int D>
void add_inner_joints(DomainData<D>& domain, std::size_t patch) {
  std::vector<Joint<D>>& joints = domain.topology.joints;
  const std::size_t first = joints.size();
  bool has_cut = false;
  for_each_cell_of_cuts(
      domain.patches[patch].space(), domain.breaks[patch], [&](Axis axis, auto, BoxIn<D> box, bool is_open) {
        has_cut = has_cut || is_open;
        if (is_open) return;
        const PatchFace<D>* const last = joints.size() > first ? &joints.back().faces[0] : nullptr;
        if (last != nullptr && last->box[axis] == box[axis] && can_join(across(last->box, axis), across(box, axis))) {
          box = hull(box, last->box);
          joints.pop_back();
        }
        const std::array<PatchFace<D>, 2> banks{
            {{patch, side_of(axis, true), box}, {patch, side_of(axis, false), box}}};
        joints.push_back({banks, per_axis<D>([](Axis each) { return each; }), {}, {}, true});
      });
  if (has_cut)
    domain.notes.push_back(
        join("patch ", patch, " has a slit or a cut, a line of full multiplicity; no flux crosses it"));
}

/// In a volume, two patches that halve a shared face's directions in opposite orders spread each cut all over it.
template <int D>
std::array<Axis, D> halving_order(const PerAxis<DirectionClass, D>& classes) {
  std::array<Axis, D> order = axes<D>;
  if (D == 3)
    std::stable_sort(order.begin(), order.end(), [&](Axis a, Axis b) { return classes[a].number < classes[b].number; });
  return order;
}

template <int D>
bool has_opposite_orders(const Joint<D>& joint, const std::vector<PerAxis<DirectionClass, D>>& classes) {
  const auto is_in_order = [&](std::size_t patch, Axis a, Axis b) {
    const std::array<Axis, D> order = halving_order(classes[patch]);
    return std::find(order.begin(), order.end(), a) < std::find(order.begin(), order.end(), b);
  };
  const Axis a = tangents_of<D>(joint.faces[0].side).front();
  const Axis b = tangents_of<D>(joint.faces[0].side).back();
  return is_in_order(joint.faces[0].patch, a, b) !=
         is_in_order(joint.faces[1].patch, joint.directions[a], joint.directions[b]);
}

template <int D>
BasicSpace<D> space_on(const PerAxis<Breaks, D>& given, DegreeIn<D> degree, PerAxis<std::size_t, D> cells,
                       std::array<Axis, D> order = axes<D>) {
  detail::require_valid(degree);
  if (smallest_of(cells) == 0) throw InputError("each knot span needs at least one cell");
  const auto spans = [&](Axis axis) {
    return static_cast<double>(given[axis].at.size() - 1) * static_cast<double>(cells[axis]);
  };
  require_room(product_over<D>(spans));
  require_room(largest_of(per_axis<D>(spans)), bytes_for_knot);
  const auto knots = [&](Axis axis) {
    const auto& [at, smoothness] = given[axis];
    std::vector<double> breaks{at[0]};
    for (std::size_t i = 1; i < at.size(); ++i) {
      append_equal_cells({at[i - 1], at[i]}, cells[axis], breaks);
      breaks.insert(breaks.end(), std::max(0, degree[axis] - smoothness[i] - 1), at[i]);
    }
    return AxisKnots(open_knots(breaks, degree[axis], axis));
  };
  const PerAxis<AxisKnots, D> all = per_axis<D>(knots);
  require_room(
      product_over<D>([&](Axis axis) { return static_cast<double>(all[axis].knot_count(0) - degree[axis] - 1); }));
  return Access::make_space(Hierarchy<D>(degree, all, order));
}

}  // namespace

template <int D>
void detail::find_breaks(DomainData<D>& domain) {
  for (const BasicSpline<D>& patch : domain.patches) {
    domain.breaks.push_back(own_breaks(patch.space()));
    sharpen_tips(patch.space(), domain.breaks.back());
  }
  const std::vector<Joint<D>> both_ways = domain.topology.both_ways();
  for (bool changed = true; std::exchange(changed, false);) {
    for (const Joint<D>& joint : both_ways) {
      for (const Axis axis : tangents_of<D>(joint.faces[0].side)) {
        const Breaks from = domain.breaks[joint.faces[0].patch][axis];
        changed |= add_facing(from, joint.reversed[axis], domain.breaks[joint.faces[1].patch][joint.directions[axis]]);
      }
    }
  }
  const auto classes = domain.topology.direction_classes(domain.patches.size());
  bool floods = false;
  for (Joint<D>& joint : domain.topology.joints) {
    floods = floods || has_opposite_orders(joint, classes);
    for (const Axis axis : tangents_of<D>(joint.faces[0].side)) {
      joint.breaks[axis] = {domain.breaks[joint.faces[0].patch][axis].at,
                            domain.breaks[joint.faces[1].patch][joint.directions[axis]].at};
      if (joint.breaks[axis][0].size() == joint.breaks[axis][1].size()) continue;
      fail<InputError>("the sides ", name_of(joint.faces[0].name()), " and ", name_of(joint.faces[1].name()),
                       " have knots that are too close to tell which of them are the same");
    }
  }
  if (floods) {
    domain.notes.emplace_back(
        "the patches cannot all halve their shared faces in the same order, so local refinement at those costs more");
  }
  for (std::size_t patch = 0; patch < domain.patches.size(); ++patch) add_inner_joints(domain, patch);
}

template <int D>
multipatch::Spaces<D> multipatch::solution_spaces(const Domain<D>& domain, DegreeIn<D> degree,
                                                  PerAxis<std::size_t, D> cells) {
  detail::require_valid(degree);
  const DomainData<D>& data = data_of(domain);
  const auto classes = data.topology.direction_classes(data.patches.size());
  std::vector<int> degrees(D * classes.size());
  std::vector<std::size_t> parts(degrees.size());
  for (const auto& own : classes) {
    for (const Axis axis : axes<D>) {
      degrees[own[axis].number] = std::max(degrees[own[axis].number], degree[axis]);
      parts[own[axis].number] = std::max(parts[own[axis].number], cells[axis]);
    }
  }
  Spaces<D> spaces;
  for (std::size_t i = 0; i < classes.size(); ++i) {
    spaces.push_back(
        space_on<D>(data.breaks[i], per_axis<D>([&](Axis axis) { return degrees[classes[i][axis].number]; }),
                    per_axis<D>([&](Axis axis) { return parts[classes[i][axis].number]; }), halving_order(classes[i])));
  }
  return spaces;
}

Space solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t> cells) {
  return space_on(own_breaks(geometry.space()), degree, cells);
}
volume::Space volume::solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t, 3> cells) {
  return space_on(own_breaks(geometry.space()), degree, cells);
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(find_breaks);
}
namespace multipatch {
WEFT_IN_BOTH_DIMENSIONS(solution_spaces);
}

}  // namespace weft
