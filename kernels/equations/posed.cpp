#include "kernels/equations/posed.hpp"

#include <set>

#include "kernels/evaluation/patch_field.hpp"

namespace weft::detail {

template <int D>
Posed<D>::Posed(const multipatch::PoissonProblem& problem, const DomainData<D>* domain)
    : mappings(domain != nullptr ? domain->mappings : Mappings<D>(1)),
      topology(domain != nullptr ? domain->topology : Topology<D>()) {
  for (const auto& named : problem.sides) require_side<D>(named.first, mappings.size());
  const auto is_named = [&](const PatchFace<D>& face) { return problem.sides.contains(face.name()); };
  std::erase_if(topology.joints, [&](const Joint<D>& joint) {
    return !joint.is_inner && (is_named(joint.faces[0]) || is_named(joint.faces[1]));
  });
  std::set<PatchSide> joined;
  for (const Joint<D>& joint : topology.joints) {
    if (!joint.is_inner) joined.insert({joint.faces[0].name(), joint.faces[1].name()});
  }
  for (const Collapse<D>& collapse : topology.collapses) {
    if (is_named(collapse.face))
      fail<InputError>("the side ", name_of(collapse.face.name()),
                       " is collapsed, so it is no boundary and takes no condition");
    joined.insert(collapse.face.name());
  }
  for (std::size_t patch = 0; patch < mappings.size(); ++patch) {
    BasicPoissonProblem<D>& own = patches.emplace_back();
    own.source = field_on(mapping(patch), problem.source);
    own.diffusion = field_on(mapping(patch), problem.diffusion);
    own.reaction = field_on(mapping(patch), problem.reaction);
    for (const Side side : sides<D>) {
      const auto named = problem.sides.find({patch, side});
      const multipatch::Condition& condition = named == problem.sides.end() ? problem.boundary : named->second;
      own.boundary[side] = {ConditionKind::neumann, 0.0};
      if (!joined.contains({patch, side}))
        own.boundary[side] = {condition.kind, field_on(mapping(patch), condition.data, side)};
    }
  }
}

template <int D>
std::vector<PatchFace<D>> Posed<D>::joined_faces(std::size_t patch) const {
  std::vector<PatchFace<D>> faces;
  const auto add = [&](const PatchFace<D>& face) {
    if (face.patch == patch) faces.push_back(face);
  };
  for (const Joint<D>& joint : topology.joints) std::for_each(joint.faces.begin(), joint.faces.end(), add);
  for (const Collapse<D>& collapse : topology.collapses) add(collapse.face);
  return faces;
}

template struct Posed<2>;
template struct Posed<3>;

}  // namespace weft::detail
