#include "kernels/operators/faces.hpp"

#include <algorithm>

#include "engine/mesh/line_edit.hpp"

namespace weft::detail {

template <int D>
std::vector<std::size_t> FaceSet<D>::facing_points(PerAxis<int, D> points) const {
  points[axis_of(sides[0].side)] = 1;
  const auto facing_axis = [&](Axis axis) { return joint != nullptr ? joint->directions[axis] : axis; };
  PerAxis<int, D> others;
  for (const Axis axis : axes<D>) others[facing_axis(axis)] = points[axis];
  std::vector<std::size_t> facing;
  for_each_place(points, [&](PerAxis<int, D> place) {
    facing.push_back(sum_over<D>([&](Axis axis) {
      return (joint != nullptr && joint->reversed[axis] ? points[axis] - 1 - place[axis] : place[axis]) *
             strides_of(others)[facing_axis(axis)];
    }));
  });
  return facing;
}

template <int D>
FaceSet<D> faces_above(const PatchOf<D>& patch, const Topology<D>& topology, Axis axis, std::span<const Id> below,
                       FunctionRef<bool(Id, int)> wanted) {
  struct Face {
    std::array<Cell<D>, 2> banks;
    bool is_cut;
  };
  const SpaceData<D>& space = patch.space;
  const auto is_joined = [&](const BoxIn<D>& box) {
    return std::ranges::any_of(topology.joints, [&](const Joint<D>& joint) {
      return joint.is_inner && joint.faces[0].patch == patch.number && joint.faces[0].normal() == axis &&
             joint.faces[0].borders(box);
    });
  };
  const Buffer<Face> found =
      parallel_collect<Face>(below.size(), heavy_grain, [&](std::size_t begin, std::size_t end, Buffer<Face>& out) {
        std::array<Cursor, 2> cursors;
        for (const Id element : below.subspan(begin, end - begin)) {
          const BoxIn<D> own = space.element(element);
          const BasicMeshline<D> edge{axis, own[axis].hi, across(own, axis)};
          const std::size_t first = out.size();
          elements_touching(space, box_of(edge), cursors[0], [&](Id above) {
            const BoxIn<D> box = space.element(above);
            if (box[axis].lo != edge.at || !overlap(across(box, axis), edge.along)) return;
            const Across<D> shared = common(across(box, axis), edge.along);
            const int multiplicity = multiplicity_between(space, {axis, edge.at, shared}, cursors[1]);
            const Face face{
                {{{element, oriented(axis, own[axis], shared), {}}, {above, oriented(axis, box[axis], shared), {}}}},
                multiplicity > space.degree[axis]};
            if (wanted(element, multiplicity) && !(face.is_cut && is_joined(face.banks[0].box))) out.push_back(face);
          });
          std::sort(out.begin() + first, out.end(),
                    [](const Face& a, const Face& b) { return a.banks[1].element < b.banks[1].element; });
        }
      });
  FaceSet<D> faces{{{{patch.number, side_of(axis, true)}, {patch.number, side_of(axis, false)}}}};
  for (const Face& face : found) {
    for (std::size_t k = 0; k < 2; ++k) faces.cells[k].push_back(face.banks[k]);
    faces.is_cut.push_back(face.is_cut ? 1 : 0);
  }
  return faces;
}

template <int D>
FaceSet<D> faces_of(const Joint<D>& joint, const PatchSpaces<D>& spaces) {
  const auto& [first, second] = joint.faces;
  const Joint<D> back = joint.flipped();
  FaceSet<D> faces{{first.name(), second.name()}, {}, {}, &joint};
  std::array<Cursor, 2> cursors;
  visit_touching<D>(
      spaces[first.patch], Things::elements, first.box, cursors[0], [&](Id own, const Knots<D>& own_ends) {
        const BoxIn<D> whole = support_of(own_ends);
        if (!joint.faces[0].borders(whole)) return;
        const BoxIn<D> image = joint.carry(whole);
        const std::array normals{joint.faces[0].normal(), joint.faces[1].normal()};
        visit_touching<D>(
            spaces[joint.faces[1].patch], Things::elements, image, cursors[1], [&](Id facing, const Knots<D>& ends) {
              const BoxIn<D> box = support_of(ends);
              const BoxIn<D> shared = common(box, image);
              // Rounding leaves slivers on the neighbours.
              const auto is_wide = [&](Axis axis) {
                return axis == normals[1] ||
                       shared[axis].length() > 1e-3 * std::min(box[axis].length(), image[axis].length());
              };
              if (!joint.faces[1].borders(box) || !on_all_axes<D>(is_wide)) return;
              faces.cells[0].push_back(
                  {own,
                   oriented(normals[0], whole[normals[0]], across(common(back.carry(shared), whole), normals[0])),
                   {}});
              faces.cells[1].push_back({facing, oriented(normals[1], box[normals[1]], across(shared, normals[1])), {}});
              faces.is_cut.push_back(0);
            });
      });
  return faces;
}

template struct FaceSet<2>;
template struct FaceSet<3>;
WEFT_IN_BOTH_DIMENSIONS(faces_above);
WEFT_IN_BOTH_DIMENSIONS(faces_of);

}  // namespace weft::detail
