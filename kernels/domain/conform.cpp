#include "kernels/domain/conform.hpp"

#include "kernels/domain/glue.hpp"
#include "kernels/domain/parts.hpp"

namespace weft::detail {
namespace {

template <int D, class Visit>
void for_each_element_on(const SpaceData<D>& space, const PatchFace<D>& face, const Visit& visit) {
  Cursor cursor;
  visit_touching<D>(space, Things::elements, face.box, cursor, [&](Id id, const Knots<D>& ends) {
    if (face.borders(support_of(ends))) visit(id, support_of(ends));
  });
}

/// The elements of the second patch that are longer along the joint than one that faces them.
template <int D>
std::vector<Id> too_long_for(const Joint<D>& joint, const SpaceData<D>& from, const SpaceData<D>& to) {
  const PatchFace<D>& face = joint.faces[1];
  std::vector<Id> elements;
  Cursor cursor;
  for_each_element_on(from, joint.faces[0], [&](Id, const BoxIn<D>& box) {
    const BoxIn<D> wanted = joint.carry(box);
    PointIn<D> inside = centre(wanted);
    if (is_upper(face.side)) inside[face.normal()] = std::nextafter(face.at(), -HUGE_VAL);
    const Id element = locate(to, inside, cursor);
    const BoxIn<D> found = to.element(element);
    const auto fits = [&](Axis axis) {
      return axis == face.normal() || found[axis].length() < 1.5 * wanted[axis].length();
    };
    if (!on_all_axes<D>(fits)) elements.push_back(element);
  });
  return elements;
}

/// Around a side that is a line, each element must end wherever another does.
template <int D>
std::vector<Id> too_long_for(const Collapse<D>& collapse, const SpaceData<D>& space) {
  std::vector<Id> elements;
  for (const Axis axis : tangents_of<D>(collapse.face.side)) {
    if (collapse.axes[axis]) continue;
    Buffer<double> ends;
    for_each_element_on(space, collapse.face, [&](Id, const BoxIn<D>& box) { ends.push_back(box[axis].hi); });
    sort_unique(ends);
    for_each_element_on(space, collapse.face, [&](Id id, const BoxIn<D>& box) {
      if (*std::upper_bound(ends.begin(), ends.end(), box[axis].lo) < box[axis].hi) elements.push_back(id);
    });
  }
  return elements;
}

/// For each knot of the first face's traces that the second's lack, or have less often.
std::vector<Meshline> missing_lines(const Joint<2>& joint, const SpaceData<2>& from, const SpaceData<2>& to) {
  const Axis own = other(joint.faces[0].normal());
  const Axis along = joint.directions[own];
  const Traces<2> ours(from, joint.faces[0]);
  const Traces<2> theirs(to, joint.faces[1]);
  const std::vector<double> known = theirs.distinct_knots(along);
  std::map<double, int> wanted;
  for (std::size_t i = 0; i < ours.functions.size(); ++i) {
    const std::span<const double> knots = ours.knots_of(i, own);
    const double scale = std::abs(joint.carry(own, knots.back()) - joint.carry(own, knots.front()));
    for (const double knot : knots) {
      const double at = joint.carry(own, knot);
      int& multiplicity = wanted[same_knot_in(known, at, scale).value_or(at)];
      multiplicity = std::max(multiplicity, multiplicity_of(knot, knots));
    }
  }
  std::vector<Meshline> lines;
  for (std::size_t i = 0; i < theirs.functions.size(); ++i) {
    const std::span<const double> knots = theirs.knots_of(i, along);
    const std::span<const double> depth = theirs.knots_of(i, other(along));
    for (auto at = wanted.upper_bound(knots.front()); at != wanted.end() && at->first < knots.back(); ++at) {
      if (multiplicity_of(at->first, knots) < at->second)
        lines.push_back({along, at->first, {depth.front(), depth.back()}, at->second});
    }
  }
  return lines;
}

/// One round. `is_changed` tells which patches the last round changed, and then which this one did.
template <int D, class Patch, class Item, class Find, class Apply>
void pass_on(const std::vector<Joint<D>>& joints, std::vector<Patch>& patches, std::vector<std::vector<Item>> missing,
             std::vector<std::uint8_t>& is_changed, const Find& find, const Apply& apply) {
  std::vector<std::vector<Item>> found(joints.size());
  parallel_chunks(joints.size(), [&](std::size_t i) {
    const auto& [first, second] = joints[i].faces;
    if (is_changed[first.patch] != 0 || is_changed[second.patch] != 0)
      found[i] = find(joints[i], data_of(space_of(patches[first.patch])), data_of(space_of(patches[second.patch])));
  });
  for (std::size_t i = 0; i < joints.size(); ++i) {
    std::vector<Item>& own = missing[joints[i].faces[1].patch];
    own.insert(own.end(), found[i].begin(), found[i].end());
  }
  parallel_chunks(patches.size(), [&](std::size_t i) {
    const auto size = [&] { return space_of(patches[i]).element_count() + space_of(patches[i]).function_count(); };
    const std::size_t before = size();
    if (!missing[i].empty()) apply(patches[i], missing[i]);
    is_changed[i] = size() != before;
  });
}

}  // namespace

template <int D, class Patch>
void conform(const Topology<D>& topology, std::vector<Patch>& patches, const RefineOptions& options) {
  const std::vector<Joint<D>> joints = topology.both_ways();
  std::vector<std::uint8_t> is_changed(patches.size(), topology.empty() ? 0 : 1);
  while (std::count(is_changed.begin(), is_changed.end(), 1) > 0) {
    if (options.strategy == Strategy::graded) {
      multipatch::Marks missing(patches.size());
      for (const Collapse<D>& collapse : topology.collapses) {
        const std::size_t patch = collapse.face.patch;
        for (const Id id : too_long_for(collapse, data_of(space_of(patches[patch])))) missing[patch].push_back(id);
      }
      pass_on(
          joints, patches, missing, is_changed,
          [](const Joint<D>& joint, const SpaceData<D>& from, const SpaceData<D>& to) {
            return too_long_for(joint, from, to);
          },
          [](Patch& patch, const std::vector<Id>& ids) {
            refine_elements(patch, ids, {.strategy = Strategy::graded, .halvings = 1});
          });
    } else if constexpr (D == 2) {
      pass_on(joints, patches, std::vector<std::vector<Meshline>>(patches.size()), is_changed, missing_lines,
              [&](Patch& patch, const std::vector<Meshline>& lines) {
                insert_lines(patch, lines);
                if (options.strategy == Strategy::n2s2) make_n2s(patch, options.expansion);
              });
    } else {
      return;
    }
  }
}

template <int D, class Patch>
void refine_together(const Topology<D>& topology, std::vector<Patch>& patches, const multipatch::Marks& marks,
                     const RefineOptions& options, Things things) {
  require_one_each(marks.size(), patches.size(), "lists of marks");
  if (ranks_of(patches) != nullptr) return refine_parts<D>(patches, marks, options, things);
  const auto step = [&](Patch& patch, const std::vector<Id>& ids) {
    things == Things::functions ? refine(patch, ids, options) : refine_elements(patch, ids, options);
  };
  // One step is all or nothing by itself, and a copy of tables would cost more than a small one.
  if (patches.size() == 1 && topology.empty()) return step(patches[0], marks[0]);
  std::vector<Patch> finer = patches;
  parallel_chunks(finer.size(), [&](std::size_t i) { step(finer[i], marks[i]); });
  conform(topology, finer, options);
  if (D == 3 && options.strategy != Strategy::graded) glue(PatchSpaces<D>(spaces_of(finer)), topology);
  patches = std::move(finer);
}

template <int D>
void make_continuous(const Topology<D>& topology, std::vector<BasicSpline<D>>& splines) {
  const PatchSpaces<D> spaces(spaces_of(splines));
  std::vector<Column*> columns;
  for (BasicSpline<D>& spline : splines) {
    columns.push_back(Access::writable_coefficients<D>(spline));
    if (spline.dimension() != splines[0].dimension()) throw InputError("the splines differ in their components");
  }
  for (const std::vector<Id>& set : glue(spaces, topology)) {
    const auto row = [&](Id id) {
      return (*columns[spaces.patch_of(id)])[id - spaces.first_function(spaces.patch_of(id))];
    };
    const auto weight = [&](Id id) { return splines[spaces.patch_of(id)].is_rational() ? row(id).back() : 1; };
    for (int c = 0; c < splines[0].dimension(); ++c) {
      double mean = 0;
      for (const Id id : set) mean += row(id)[c] / weight(id) / static_cast<double>(set.size());
      for (const Id id : set) row(id)[c] = mean * weight(id);
    }
  }
}

template <int D>
void unmark_held_functions(const PatchSpaces<D>& spaces, const Topology<D>& topology, multipatch::Marks& marks) {
  for (std::vector<Id>& own : marks) std::sort(own.begin(), own.end());
  const auto is_marked = [&](Id id) {
    const std::size_t patch = spaces.patch_of(id);
    return std::binary_search(marks[patch].begin(), marks[patch].end(), id - spaces.first_function(patch));
  };
  std::vector<Id> staying;
  for (const std::vector<Id>& set : glue(spaces, topology)) {
    if (!std::all_of(set.begin(), set.end(), is_marked)) staying.insert(staying.end(), set.begin(), set.end());
  }
  std::sort(staying.begin(), staying.end());
  for (std::size_t i = 0; i < marks.size(); ++i) {
    std::erase_if(marks[i], [&](Id id) {
      return id < spaces[i].function_count() &&
             std::binary_search(staying.begin(), staying.end(), spaces.first_function(i) + id);
    });
  }
}

template <int D, class Patch>
bool coarsen_together(const Topology<D>& topology, std::vector<Patch>& patches, multipatch::Marks marks, int sweeps) {
  require_one_each(marks.size(), patches.size(), "lists of marks");
  if (ranks_of(patches) != nullptr) return coarsen_parts<D>(patches, marks, sweeps);
  unmark_held_functions(PatchSpaces<D>(spaces_of(patches)), topology, marks);
  std::vector<Patch> coarser = patches;
  parallel_chunks(patches.size(), [&](std::size_t i) { coarsen(coarser[i], marks[i], sweeps); });
  conform(topology, coarser, {.strategy = Strategy::graded});
  const auto is_same = [](const Patch& a, const Patch& b) {
    return space_of(a).element_count() == space_of(b).element_count();
  };
  if (std::equal(patches.begin(), patches.end(), coarser.begin(), is_same)) return false;
  if constexpr (std::is_same_v<Patch, BasicSpline<D>>) make_continuous(topology, coarser);
  patches = std::move(coarser);
  return true;
}

}  // namespace weft::detail

namespace weft {

template <int D, class Patch>
void multipatch::refine(const Domain<D>& domain, std::vector<Patch>& patches, const Marks& marks,
                        const RefineOptions& options) {
  detail::require_on(detail::data_of(domain).mappings, patches);
  detail::refine_together(detail::data_of(domain).topology, patches, marks, options);
}

template <int D, class Patch>
void multipatch::refine_elements(const Domain<D>& domain, std::vector<Patch>& patches, const Marks& marks,
                                 const RefineOptions& options) {
  detail::require_on(detail::data_of(domain).mappings, patches);
  detail::refine_together(detail::data_of(domain).topology, patches, marks, options, detail::Things::elements);
}

template <int D, class Patch>
void multipatch::conform(const Domain<D>& domain, std::vector<Patch>& patches, const RefineOptions& options) {
  detail::require_on(detail::data_of(domain).mappings, patches);
  std::vector<Patch> matching = patches;
  detail::conform(detail::data_of(domain).topology, matching, options);
  patches = std::move(matching);
}

template <int D, class Patch>
bool multipatch::coarsen(const Domain<D>& domain, std::vector<Patch>& patches, const Marks& marks, int sweeps) {
  detail::require_on(detail::data_of(domain).mappings, patches);
  return detail::coarsen_together(detail::data_of(domain).topology, patches, marks, sweeps);
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(make_continuous);
WEFT_IN_BOTH_DIMENSIONS(unmark_held_functions);
WEFT_ON_ALL_PATCHES(conform);
WEFT_ON_ALL_PATCHES(refine_together);
WEFT_ON_ALL_PATCHES(coarsen_together);
}  // namespace detail
namespace multipatch {
template void refine<2, Space>(const Domain<2>&, Spaces<2>&, const Marks&, const RefineOptions&);
template void refine<2, Spline>(const Domain<2>&, Splines<2>&, const Marks&, const RefineOptions&);
template void refine<3, volume::Space>(const Domain<3>&, Spaces<3>&, const Marks&, const RefineOptions&);
template void refine<3, volume::Spline>(const Domain<3>&, Splines<3>&, const Marks&, const RefineOptions&);
WEFT_ON_ALL_PATCHES(refine_elements);
WEFT_ON_ALL_PATCHES(conform);
WEFT_ON_ALL_PATCHES(coarsen);
}  // namespace multipatch

}  // namespace weft
