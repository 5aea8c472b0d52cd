// The flux through the sides of patches: its jumps across joints, which count as those inside a patch do, and its
// integral over the boundary.

#include "kernels/equations/flux_kernel.hpp"

namespace weft::detail {
namespace {

/// What the elements on both sides of a joint share, in the parameters of each.
template <int D>
std::array<Buffer<Face<D>>, 2> shared_faces(const Joint<D>& joint, const SpaceData<D>& first,
                                            const SpaceData<D>& second) {
  const Joint<D> back = joint.flipped();
  std::array<Buffer<Face<D>>, 2> faces;
  std::array<Cursor, 2> cursors;
  visit_touching<D>(first, Things::elements, joint.faces[0].box, cursors[0], [&](Id own, const Knots<D>& own_ends) {
    if (!joint.faces[0].borders(support_of(own_ends))) return;
    const BoxIn<D> image = joint.carry(support_of(own_ends));
    visit_touching<D>(second, Things::elements, image, cursors[1], [&](Id facing, const Knots<D>& ends) {
      const BoxIn<D> box = support_of(ends);
      const BoxIn<D> shared = common(box, image);
      // Rounding leaves slivers on the neighbours.
      const auto is_wide = [&](Axis axis) {
        return axis == joint.faces[1].normal() ||
               shared[axis].length() > 1e-3 * std::min(box[axis].length(), image[axis].length());
      };
      if (!joint.faces[1].borders(box) || !on_all_axes<D>(is_wide)) return;
      faces[0].push_back(
          {{own, own}, across(common(back.carry(shared), support_of(own_ends)), joint.faces[0].normal()), false});
      faces[1].push_back({{facing, facing}, across(shared, joint.faces[1].normal()), false});
    });
  });
  return faces;
}

/// For each Gauss point of the first face, the same one among the second's.
template <int D>
std::vector<std::size_t> facing_points(const Joint<D>& joint, DegreeIn<D> degree) {
  const auto counts =
      per_axis<D>([&](Axis axis) { return axis == joint.faces[0].normal() ? 1 : face_points(degree)[axis]; });
  PerAxis<int, D> other_counts;
  for (const Axis axis : axes<D>) other_counts[joint.directions[axis]] = counts[axis];
  std::vector<std::size_t> facing;
  for_each_place(counts, [&](PerAxis<int, D> place) {
    facing.push_back(sum_over<D>([&](Axis axis) {
      return (joint.reversed[axis] ? counts[axis] - 1 - place[axis] : place[axis]) *
             strides_of(other_counts)[joint.directions[axis]];
    }));
  });
  return facing;
}

}  // namespace

template <int D>
void add_joint_residuals(const Topology<D>& topology, std::span<const Candidate<D>> candidates,
                         std::span<ElementErrors<D>> errors) {
  std::vector<std::array<Buffer<Face<D>>, 2>> faces(topology.joints.size());
  std::vector<std::vector<FaceSums>> sums(faces.size());
  parallel_chunks(faces.size(), [&](std::size_t j) {
    const Joint<D>& joint = topology.joints[j];
    const Candidate<D>& first = candidates[joint.faces[0].patch];
    const Candidate<D>& second = candidates[joint.faces[1].patch];
    faces[j] = shared_faces(joint, first.space(), second.space());
    const std::vector<std::size_t> facing = facing_points(joint, first.space().degree);
    const std::array prototypes{FluxKernel<D>(first), FluxKernel<D>(second)};
    sums[j] = sum_on_faces(prototypes, faces[j][0], [&](auto& kernels, std::span<const Face<D>> batch, FaceSums* out) {
      for (std::size_t k = 0; k < 2; ++k)
        kernels[k].compute({&faces[j][k][batch.data() - faces[j][0].data()], batch.size()}, joint.faces[k].side);
      for (std::size_t lane = 0; lane < batch.size(); ++lane) {
        for (std::size_t point = 0; point < facing.size(); ++point) {
          const std::array at{point * lanes + lane, facing[point] * lanes + lane};
          const double half_jump = (kernels[0].flux()[at[0]] + kernels[1].flux()[at[1]]) / 2;
          for (std::size_t k = 0; k < 2; ++k) out[lane][k] += kernels[k].weights()[at[k]] * half_jump * half_jump;
        }
      }
    });
  });
  for (std::size_t j = 0; j < faces.size(); ++j) {
    for (std::size_t k = 0; k < 2; ++k) {
      const PatchFace<D>& face = topology.joints[j].faces[k];
      for (std::size_t i = 0; i < sums[j].size(); ++i)
        add_edge(faces[j][k][i].elements[0], face.normal(), sums[j][i][k], HUGE_VAL, errors[face.patch]);
    }
  }
}

template <int D>
double flux_through(const BasicSpline<D>& solution, const BasicField<D>& diffusion, const Mapping<D>* mapping,
                    Side side) {
  const SpaceData<D>& space = data_of(solution.space());
  Buffer<Face<D>> faces;
  for (const Id element : elements_on(space, side))
    faces.push_back({{element, element}, across(space.element(element), axis_of(side)), false});
  const FluxKernel<D> prototype(solution, diffusion, {space, mapping});
  const auto sums =
      sum_on_faces(std::array{prototype, prototype}, faces, [&](auto& kernels, auto batch, FaceSums* out) {
        kernels[0].compute(batch, side);
        for (std::size_t i = 0; i < kernels[0].flux().size(); ++i) {
          if (i % lanes < batch.size()) out[i % lanes][0] += kernels[0].lengths()[i] * kernels[0].flux()[i];
        }
      });
  return parallel_sum<double>(sums.size(), light_grain, [&](std::size_t i) { return sums[i][0]; });
}

WEFT_IN_BOTH_DIMENSIONS(add_joint_residuals);
WEFT_IN_BOTH_DIMENSIONS(flux_through);

}  // namespace weft::detail
