#include "kernels/unknowns/fields.hpp"

#include "kernels/algebra/sparse_rows.hpp"

namespace weft::detail {
namespace {

template <int D>
struct SignedJoint {
  Joint<D> joint;
  std::int8_t sign;
};

/// What leaves one patch enters the other, and a tangent turns with its parameter.
template <int D>
std::vector<SignedJoint<D>> joints_of_parts(Conformity conformity, const Topology<D>& topology, std::size_t patches) {
  std::vector<SignedJoint<D>> all;
  for (const Joint<D>& joint : topology.joints) {
    const auto& [own, facing] = joint.faces;
    for (const Axis axis : axes<D>) {
      const bool is_normal = axis == own.normal();
      if (is_normal != (conformity == Conformity::divergence)) continue;
      const bool is_opposed = is_normal ? is_upper(own.side) == is_upper(facing.side) : joint.reversed[axis];
      Joint<D>& made = all.emplace_back(SignedJoint<D>{joint, static_cast<std::int8_t>(is_opposed ? -1 : 1)}).joint;
      made.faces[0].patch += patches * static_cast<std::size_t>(axis);
      made.faces[1].patch += patches * static_cast<std::size_t>(is_normal ? facing.normal() : joint.directions[axis]);
    }
  }
  return all;
}

/// Followers get theirs from their leaders, joint by joint.
template <int D>
void pass_signs_on(const Layout<D>& layout, const std::vector<SignedJoint<D>>& joints, std::span<std::int8_t> signs) {
  for (const std::vector<Id>& set : layout.glued()) {
    for (const Id follower : std::span(set).subspan(1)) signs[follower] = 0;
  }
  std::vector<Glued> pairs(joints.size());
  parallel_chunks(joints.size(), [&](std::size_t i) { pairs[i] = glue<D>(layout.spaces(), {{joints[i].joint}, {}}); });
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    for (std::size_t i = 0; i < joints.size(); ++i) {
      for (const std::vector<Id>& pair : pairs[i]) {
        std::int8_t& a = signs[pair[0]];
        std::int8_t& b = signs[pair[1]];
        if (a * b * joints[i].sign < 0)
          throw InputError("the patches are joined with a twist that a vector with a Piola map cannot follow");
        if ((a == 0) == (b == 0)) continue;
        (a == 0 ? a : b) = static_cast<std::int8_t>((a + b) * joints[i].sign);
        has_changed = true;
      }
    }
  }
}

template <int D>
Patches<D> first_part_of(const FieldLayout<D>& field) {
  if (field.parts() == 1) return field.layout.patches();
  multipatch::Spaces<D> spaces;
  for (std::size_t i = 0; i < field.layout.spaces().size() / D; ++i) spaces.push_back(field.layout.spaces().space(i));
  return {spaces, {field.layout.mappings().begin(), field.layout.mappings().begin() + spaces.size()}};
}

}  // namespace

template <int D>
std::vector<multipatch::Splines<D>> parts_of(const FieldSplines<D>& field) {
  if (!is_piola(field.conformity)) return {field.splines};
  const std::size_t patches = field.splines.size() / D;
  if (patches * D != field.splines.size() ||
      std::ranges::any_of(field.splines, [](const auto& own) { return own.dimension() != 1; }))
    throw InputError("a field with a Piola map needs a scalar spline for each direction on each patch");
  std::vector<multipatch::Splines<D>> parts;
  for (auto from = field.splines.begin(); parts.size() < D; from += patches) parts.emplace_back(from, from + patches);
  return parts;
}

template <int D>
void require_fields_on(const Mappings<D>& mappings, const Fields<D>& fields) {
  if (fields.list.empty()) throw InputError("there is no field");
  for (const FieldSplines<D>& field : fields.list) {
    for (const multipatch::Splines<D>& part : parts_of(field)) require_on(mappings, part);
  }
}

template <int D>
multipatch::Splines<D> finest_part(const Fields<D>& fields) {
  return parts_of(*std::ranges::max_element(fields.list, {}, [](const FieldSplines<D>& field) {
    return data_of(field.splines.at(0).space()).element_count();
  }))[0];
}

template <int D>
FieldLayout<D> piola_layout(Conformity conformity, const multipatch::Spaces<D>& spaces, const Mappings<D>& mappings,
                            const Topology<D>& topology, FixedSides<D> fixed) {
  if (!topology.collapses.empty() || std::ranges::any_of(topology.joints, &Joint<D>::is_inner))
    throw InputError("a divergence-conforming or curl-conforming field takes no collapsed side and no slit");
  const std::vector<SignedJoint<D>> joints = joints_of_parts(conformity, topology, mappings.size());
  Topology<D> joined;
  for (const SignedJoint<D>& own : joints) joined.joints.push_back(own.joint);
  Mappings<D> maps;
  for (int part = 0; part < D; ++part) maps.insert(maps.end(), mappings.begin(), mappings.end());
  FieldLayout<D> field{{{spaces, maps}, joined, std::move(fixed)}, conformity};
  const auto classes = topology.direction_classes(mappings.size());
  for (std::size_t i = 0; i < spaces.size(); ++i)
    std::fill_n(field.signs.extend(spaces[i].function_count()), spaces[i].function_count(),
                orientation_of(conformity, classes[i % mappings.size()], axes<D>[i / mappings.size()]));
  pass_signs_on(field.layout, joints, field.signs);
  return field;
}

template <int D>
FieldLayouts<D>::FieldLayouts(std::vector<FieldLayout<D>> layouts, multipatch::Spaces<D> mesh, Topology<D> topology)
    : fields_(std::move(layouts)),
      mesh_(std::move(mesh)),
      topology_(std::move(topology)),
      finest_field_(std::ranges::max_element(fields_, {},
                                             [](const auto& own) { return own.layout.spaces()[0].element_count(); }) -
                    fields_.begin()),
      finest_patches_(first_part_of(fields_[finest_field_])) {
  for (std::size_t k = 1; k < fields_.size(); ++k) {
    fields_[k].first_component = fields_[k - 1].first_component + fields_[k - 1].components();
    fields_[k].first_unknown = fields_[k - 1].first_unknown + fields_[k - 1].layout.size();
  }
  require_entry_count(size());
  notes = finest_patches_.notes;
}

template <int D>
std::size_t FieldLayouts<D>::field_of(int component) const {
  return std::ranges::upper_bound(fields_, component, {}, &FieldLayout<D>::first_component) - fields_.begin() - 1;
}

template <int D>
multipatch::Solution<D> FieldLayouts<D>::solution(std::span<const double> unknowns) const {
  multipatch::Solution<D> made{.splines = {}, .notes = notes, .mesh = mesh_};
  for (const FieldLayout<D>& field : fields_) {
    multipatch::Splines<D> splines = field.layout.splines(unknowns.subspan(field.first_unknown, field.layout.size()));
    for (std::size_t i = 0; i < splines.size() && !field.signs.empty(); ++i) {
      Buffer<double> values(splines[i].coefficients());
      for (Id id = 0; id < values.size(); ++id) values[id] *= field.signs[field.layout.spaces().first_function(i) + id];
      splines[i] = BasicSpline<D>(splines[i].space(), values);
    }
    if (&field == fields_.data() && field.parts() == 1) made.splines = splines;
    if (!has_one_space()) made.fields.push_back({std::move(splines), field.conformity});
  }
  return made;
}

template <int D>
Buffer<double> FieldLayouts<D>::unknowns_of(const Fields<D>& fields) const {
  Buffer<double> unknowns;
  for (std::size_t k = 0; k < fields_.size(); ++k) {
    const Layout<D>& layout = fields_[k].layout;
    Buffer<double> room;
    Buffer<double> coefficients(all_coefficients(fields.list.at(k).splines, room));
    if (coefficients.size() != std::size_t{layout.spaces().function_count()} * layout.components())
      throw InputError("the solution is not on the spaces of this equation");
    for (std::size_t id = 0; id < fields_[k].signs.size(); ++id) coefficients[id] *= fields_[k].signs[id];
    unknowns.append(layout.unknowns_of(coefficients));
  }
  return unknowns;
}

template class FieldLayouts<2>;
template class FieldLayouts<3>;
WEFT_IN_BOTH_DIMENSIONS(parts_of);
WEFT_IN_BOTH_DIMENSIONS(require_fields_on);
WEFT_IN_BOTH_DIMENSIONS(finest_part);
WEFT_IN_BOTH_DIMENSIONS(piola_layout);

}  // namespace weft::detail
