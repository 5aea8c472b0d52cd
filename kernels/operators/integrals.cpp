// Integrals of a user's density: over elements, over their sides on the boundary, and over the faces between them.
#include "kernels/operators/integrals.hpp"

#include "engine/base/memory.hpp"
#include "kernels/domain/ownership.hpp"
#include "kernels/operators/faces.hpp"
#include "kernels/operators/form_kernel.hpp"

namespace weft::forms {

using namespace detail;

template <int D>
ByElement integrate_elements(const Domain<D>& domain, const Spaces<D>& spaces, const Density& density,
                             const std::optional<std::vector<PatchSide>>& sides) {
  require_on(data_of(domain).mappings, spaces);
  const Patches<D> patches(spaces, kernel_mappings(data_of(domain)));
  std::vector<std::set<std::optional<Side>>> places(spaces.size());
  for (const PatchSide side : sides.value_or(std::vector<PatchSide>())) {
    require_side<D>(side, spaces.size());
    places[side.patch].insert(side.side);
  }
  ByElement all(spaces.size());
  parallel_chunks(spaces.size(), [&](std::size_t i) {
    all[i] = large_vector<double>(spaces[i].element_count());
    if (!sides) places[i].insert(std::nullopt);
    for (const std::optional<Side> side : places[i])
      integrate_term<D>(
          patches[i], {density.integrand.summands()[0], {patches[i].space, 0, 3, patches[i].mapping}, side}, 1, all[i]);
    Owned(patches[i].space, Things::elements).clear_others(all[i]);
  });
  return all;
}

template <int D>
double integrate(const Domain<D>& domain, const Spaces<D>& spaces, const Density& density,
                 const std::optional<std::vector<PatchSide>>& sides) {
  return together(ranks_of(spaces), [&] {
    return sum_over_ranks(ranks_of(spaces), total_of(integrate_elements(domain, spaces, density, sides)));
  });
}

template <int D>
ByElement integrate_faces(const Domain<D>& domain, const Spaces<D>& spaces,
                          const std::function<double(At, At)>& density) {
  require_whole_on(data_of(domain).mappings, spaces);
  const Topology<D>& topology = data_of(domain).topology;
  const Patches<D> patches(spaces, kernel_mappings(data_of(domain)));
  ByElement all;
  for (const BasicSpace<D>& space : spaces) all.push_back(large_vector<double>(space.element_count()));
  const auto add = [&](const FaceSet<D>& faces) {
    const auto rule_of_bank = [&](std::size_t k) {
      const DegreeIn<D> degree = spaces[faces.sides[k].patch].degree();
      return edge_rule(faces.sides[k].side, raised(degree, 3), degree, true);
    };
    const std::vector<std::size_t> facing = faces.facing_points(raised(spaces[faces.sides[0].patch].degree(), 3));
    const auto sums = sum_on_faces(faces, [&] {
      return [&, banks = std::array{PointSampler<D>(patches[faces.sides[0].patch], 1),
                                    PointSampler<D>(patches[faces.sides[1].patch], 1)}](
                 std::size_t first, std::size_t count, std::array<double, 2>* out) mutable {
        for (std::size_t k = 0; k < 2; ++k)
          banks[k].place({&faces.cells[k][first], count}, rule_of_bank(k), faces.sides[k].side);
        for (std::size_t i = 0; i < facing.size() * count; ++i) {
          const std::array at{i / count * lanes + i % count, facing[i / count] * lanes + i % count};
          for (std::size_t k = 0; k < 2; ++k)
            out[i % count][k] += banks[k].measure()[at[k]] * density({banks[k], at[k]}, {banks[1 - k], at[1 - k]});
        }
      };
    });
    for (std::size_t i = 0; i < 2 * sums.size(); ++i) {
      if (!std::isfinite(sums[i / 2][i % 2]))
        fail<InputError>("the integrand is not finite on a face of the element ", faces.cells[i % 2][i / 2].box);
      all[faces.sides[i % 2].patch][faces.cells[i % 2][i / 2].element] += sums[i / 2][i % 2];
    }
  };
  for (std::size_t i = 0; i < spaces.size(); ++i) {
    for (const Axis axis : axes<D>)
      add(faces_above<D>(patches[i], topology, axis, all_ids(all[i].size()), [](Id, int) { return true; }));
  }
  for (const Joint<D>& joint : topology.joints) add(faces_of(joint, patches.spaces));
  return all;
}

WEFT_IN_BOTH_DIMENSIONS(integrate_elements);
WEFT_IN_BOTH_DIMENSIONS(integrate);
WEFT_IN_BOTH_DIMENSIONS(integrate_faces);

}  // namespace weft::forms
