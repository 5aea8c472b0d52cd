#include "kernels/equations/posed.hpp"

#include <set>

#include "kernels/assembly/layout.hpp"
#include "kernels/evaluation/patch_field.hpp"

namespace weft::detail {
namespace {

template <int D>
void require_in_plane(const multipatch::Field& z, std::string_view name) {
  if (D == 2 && z.constant() != 0.0) fail<InputError>("the domain is planar, so ", name, " can have no z component");
}

}  // namespace

template <int D>
void Posed<D>::place_on(const DomainData<D>* domain, const std::vector<PatchSide>& named) {
  mappings = domain != nullptr ? domain->mappings : Mappings<D>(1);
  topology = cut_along(domain != nullptr ? domain->topology : Topology<D>(), named, size());
  robin.resize(size());
}

template <int D>
Posed<D>::Posed(const multipatch::PoissonProblem& problem, const DomainData<D>* domain) {
  std::vector<PatchSide> named;
  named.reserve(problem.sides.size());
  for (const auto& entry : problem.sides) named.push_back(entry.first);
  place_on(domain, named);
  if (!on_all_axes<3>([&](Axis axis) { return problem.advection[axis].constant() == 0.0; }))
    advection = problem.advection;
  if (!is_spatial(mappings)) require_in_plane<D>(problem.advection.z, "the advection");
  std::set<PatchSide> joined;
  for (const Joint<D>& joint : topology.joints) {
    if (!joint.is_inner) joined.insert({joint.faces[0].name(), joint.faces[1].name()});
  }
  for (const Collapse<D>& collapse : topology.collapses) joined.insert(collapse.face.name());
  for (std::size_t patch = 0; patch < size(); ++patch) {
    BasicPoissonProblem<D>& own = balances.emplace_back();
    own.source = field_on(mapping(patch), problem.source);
    own.diffusion = field_on(mapping(patch), problem.diffusion);
    own.reaction = field_on(mapping(patch), problem.reaction);
    for (const Side side : sides<D>) {
      const auto found = problem.sides.find({patch, side});
      const multipatch::Condition& condition = found == problem.sides.end() ? problem.boundary : found->second;
      if (condition.kind == ConditionKind::dirichlet && condition.robin.constant() != 0.0)
        throw InputError("a Robin coefficient belongs to a Neumann condition, and this is a Dirichlet one");
      own.boundary[side] = {ConditionKind::neumann, 0.0};
      if (joined.contains({patch, side})) continue;
      own.boundary[side] = {condition.kind, field_on(mapping(patch), condition.data, side)};
      robin[patch][static_cast<std::size_t>(side)] = field_on(mapping(patch), condition.robin, side);
    }
  }
}

template <int D>
Posed<D>::Posed(const elasticity::Problem& problem, const DomainData<D>* domain)
    : material(Material(problem, D)), must_be_definite(true) {
  std::vector<PatchSide> named;
  for (const forms::Fixed& fixed : problem.displacements)
    named.insert(named.end(), fixed.sides.begin(), fixed.sides.end());
  for (const auto& traction : problem.tractions)
    named.insert(named.end(), traction.sides.begin(), traction.sides.end());
  place_on(domain, named);
  if (is_spatial(mappings))
    throw InputError("elasticity is for volumes, and for domains in a plane of constant z; this is a surface in space");
  require_in_plane<D>(problem.force.z, "the force");
  const multipatch::Field softest = material->least_stiffness();
  for (const Axis axis : axes<D>) {
    for (std::size_t patch = 0; patch < size(); ++patch) {
      BasicPoissonProblem<D>& own = balances.emplace_back();
      own.source = field_on(mapping(patch), problem.force[axis]);
      own.diffusion = field_on(mapping(patch), softest);
      own.boundary = BasicBoundaryCondition<D>{ConditionKind::neumann, 0.0};
    }
  }
  add_conditions(problem);
}

template <int D>
void Posed<D>::add_conditions(const elasticity::Problem& problem) {
  const std::vector<std::vector<Hold<D>>> holds = holds_of(problem.displacements, mappings, D);
  for (int c = 0; c < D; ++c) {
    for (const Hold<D>& hold : holds[c]) {
      if (hold.slope) throw InputError("a displacement takes no slope: fixing all its components clamps a solid");
      balances[c * size() + hold.side.patch].boundary[hold.side.side] = {ConditionKind::dirichlet, hold.value};
    }
  }
  std::set<PatchSide> loaded;
  for (const elasticity::Traction& traction : problem.tractions) {
    require_in_plane<D>(traction.value.z, "a traction");
    for (const PatchSide side : std::set(traction.sides.begin(), traction.sides.end())) {
      if (!loaded.insert(side).second) fail<InputError>("the side ", name_of(side), " has two tractions");
      for (int c = 0; c < D; ++c) {
        const multipatch::Field& value = traction.value[axes<3>[c]];
        BasicBoundaryCondition<D>& condition = balances[c * size() + side.patch].boundary[side.side];
        if (!is_dirichlet(condition)) condition.data = field_on(mapping(side.patch), value, side.side);
        if (is_dirichlet(condition) && value.constant() != 0.0)
          notes.push_back(join("the ", axes<3>[c], " traction on ", name_of(side),
                               " is not used, since that displacement is given"));
      }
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

template <int D>
bool Posed<D>::is_surely_coercive() const {
  const auto is_not_negative = [](const BasicField<D>& field) { return field.constant() >= 0.0; };
  return !advection && is_not_negative(balances[0].reaction) &&
         std::all_of(robin.begin(), robin.end(),
                     [&](const BySide& own) { return std::all_of(own.begin(), own.end(), is_not_negative); });
}

template struct Posed<2>;
template struct Posed<3>;

}  // namespace weft::detail
