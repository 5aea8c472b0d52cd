#include "kernels/domain/topology.hpp"

namespace weft::detail {

template <int D>
double Joint<D>::carry(Axis axis, double at) const {
  if (is_inner) return at;
  const auto& [from, to] = breaks[axis];
  const auto span = static_cast<std::size_t>(std::upper_bound(from.begin() + 1, from.end() - 1, at) - from.begin() - 1);
  // From the end that is the lower one over there, where doubles may be denser.
  const double share = (reversed[axis] ? from[span + 1] - at : at - from[span]) / (from[span + 1] - from[span]);
  const std::size_t facing = reversed[axis] ? to.size() - 2 - span : span;
  return interpolate({to[facing], to[facing + 1]}, share);
}

template <int D>
BoxIn<D> Joint<D>::carry(const BoxIn<D>& box) const {
  BoxIn<D> image = faces[1].box;
  for (const Axis axis : tangents_of<D>(faces[0].side)) {
    const auto [lo, hi] = std::minmax({carry(axis, box[axis].lo), carry(axis, box[axis].hi)});
    image[directions[axis]] = {lo, hi};
  }
  return image;
}

template <int D>
Joint<D> Joint<D>::flipped() const {
  Joint other{{faces[1], faces[0]}, {}, {}, {}, is_inner};
  for (const Axis axis : axes<D>) {
    other.directions[directions[axis]] = axis;
    other.reversed[directions[axis]] = reversed[axis];
    other.breaks[directions[axis]] = {breaks[axis][1], breaks[axis][0]};
  }
  return other;
}

template <int D>
std::vector<Joint<D>> Topology<D>::both_ways() const {
  std::vector<Joint<D>> all = joints;
  for (const Joint<D>& joint : joints) all.push_back(joint.flipped());
  return all;
}

template <int D>
std::vector<PerAxis<DirectionClass, D>> Topology<D>::direction_classes(std::size_t patches) const {
  const std::vector<Joint<D>> all = both_ways();
  std::vector<std::vector<const Joint<D>*>> leaving(patches);
  for (const Joint<D>& joint : all) leaving[joint.faces[0].patch].push_back(&joint);
  const std::size_t unknown = D * patches;
  std::vector<PerAxis<DirectionClass, D>> classes(patches, on_each_axis<D>(DirectionClass{unknown, false}));
  std::size_t count = 0;
  for (std::size_t first = 0; first < D * patches; ++first) {
    if (classes[first / D][axes<D>[first % D]].number != unknown) continue;
    classes[first / D][axes<D>[first % D]].number = count++;
    for (std::vector pending{std::pair(first / D, axes<D>[first % D])}; !pending.empty();) {
      const auto [patch, axis] = pending.back();
      pending.pop_back();
      for (const Joint<D>* joint : leaving[patch]) {
        DirectionClass& facing = classes[joint->faces[1].patch][joint->directions[axis]];
        if (axis == joint->faces[0].normal() || facing.number != unknown) continue;
        facing = {count - 1, classes[patch][axis].is_reversed != joint->reversed[axis]};
        pending.emplace_back(joint->faces[1].patch, joint->directions[axis]);
      }
    }
  }
  return classes;
}

template struct Joint<2>;
template struct Joint<3>;
template struct Topology<2>;
template struct Topology<3>;

}  // namespace weft::detail
