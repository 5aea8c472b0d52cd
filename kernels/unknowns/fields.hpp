// The unknowns of several fields, each on spaces of its own.
//
// Each field is a Layout. One with a Piola map is a scalar on D copies of the domain, one for each direction, which are
// joined where a normal or a tangential part is continuous. So gluing and Dirichlet conditions are those of any scalar,
// and only the signs are new.
#pragma once

#include <weft/solve.hpp>

#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

using multipatch::Conformity;
using multipatch::Fields;
using multipatch::FieldSplines;

constexpr bool is_piola(Conformity conformity) {
  return conformity == Conformity::divergence || conformity == Conformity::curl;
}

template <int D>
int components_of(const FieldSplines<D>& field) {
  return is_piola(field.conformity) ? D : field.splines.at(0).dimension();
}
template <int D>
int components_of(const Fields<D>& fields) {
  int count = 0;
  for (const FieldSplines<D>& field : fields.list) count += components_of(field);
  return count;
}
template <int D>
bool is_on_one_space(const Fields<D>& fields) {
  return fields.list.size() == 1 && !is_piola(fields.list[0].conformity);
}

/// Its splines on all patches: once, or with a Piola map for each direction.
template <int D>
std::vector<multipatch::Splines<D>> parts_of(const FieldSplines<D>& field);

/// Throws InputError unless they are on these patches.
template <int D>
void require_fields_on(const Mappings<D>& mappings, const Fields<D>& fields);

/// The first part of the first field that has the most elements. Forms are integrated on its elements.
template <int D>
multipatch::Splines<D> finest_part(const Fields<D>& fields);

template <int D>
struct FieldLayout {
  FieldLayout(Layout<D> made, Conformity kind) : layout(std::move(made)), conformity(kind) {}

  Layout<D> layout;
  Conformity conformity;
  /// With a Piola map: each function's coefficient over that of its unknown.
  Buffer<std::int8_t> signs;
  int first_component = 0;
  std::size_t first_unknown = 0;

  int parts() const { return is_piola(conformity) ? D : 1; }
  int components() const { return parts() * layout.components(); }
};

/// Whether a part of a vector on a patch runs against the others that it is glued to, before any gluing.
template <int D>
double orientation_of(Conformity conformity, const PerAxis<DirectionClass, D>& classes, Axis part) {
  return conformity == Conformity::curl && classes[part].is_reversed ? -1 : 1;
}

/// `spaces` and the patches in `fixed` are numbered as in FieldSplines.
template <int D>
FieldLayout<D> piola_layout(Conformity conformity, const multipatch::Spaces<D>& spaces, const Mappings<D>& mappings,
                            const Topology<D>& topology, FixedSides<D> fixed);

template <int D>
class FieldLayouts {
 public:
  /// The mesh is empty if one layout has all the fields.
  FieldLayouts(std::vector<FieldLayout<D>> layouts, multipatch::Spaces<D> mesh, Topology<D> topology);

  const std::vector<FieldLayout<D>>& fields() const { return fields_; }
  const Topology<D>& topology() const { return topology_; }
  bool has_one_space() const { return mesh_.empty(); }
  /// That of finest_part().
  std::size_t finest_field() const { return finest_field_; }
  const Patches<D>& finest_patches() const { return finest_patches_; }
  std::size_t size() const { return fields_.back().first_unknown + fields_.back().layout.size(); }
  int components() const { return fields_.back().first_component + fields_.back().components(); }
  std::size_t field_of(int component) const;

  multipatch::Solution<D> solution(std::span<const double> unknowns) const;
  /// Of fields on the same spaces.
  Buffer<double> unknowns_of(const Fields<D>& fields) const;

  std::vector<std::string> notes;

 private:
  std::vector<FieldLayout<D>> fields_;
  multipatch::Spaces<D> mesh_;
  Topology<D> topology_;
  std::size_t finest_field_;
  Patches<D> finest_patches_;
};

}  // namespace weft::detail
