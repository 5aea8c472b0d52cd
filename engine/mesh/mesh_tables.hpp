// The store of any LR mesh: tables of its functions and its lines, each with a spatial hash. Refinement needs no
// elements, so they are cut out when somebody asks (element_split.hpp), and only small edits keep them up to date.
#pragma once

#include <memory>
#include <vector>

#include "engine/base/knots.hpp"
#include "engine/mesh/box_table.hpp"
#include "engine/mesh/knot_set.hpp"

namespace weft::detail {

/// As a parameter it takes any list of lines, and does not decide D.
template <int D>
using Lines = std::span<const std::type_identity_t<BasicMeshline<D>>>;

/// The tensor mesh that graded refinement started from, and the directions in which its cells are halved, in turn.
template <int D>
struct GradedBase {
  PerAxis<std::vector<double>, D> breaks;
  std::array<Axis, D> order = axes<D>;
};

template <int D>
struct MeshTables {
  /// No functions, elements or lines yet.
  MeshTables(DegreeIn<D> degrees, const BoxIn<D>& box);

  DegreeIn<D> degree;
  BoxIn<D> domain;
  FunctionTable<D> functions;
  /// Empty until they are made.
  BoxTable<D> elements;
  PerAxis<BoxTable<D>, D> lines;  // as Space::meshlines() describes them
  PerAxis<KnotSet, D> knots;

  bool open = false;
  /// The functions span the polynomials on every element. True of every open mesh but a damaged imported one.
  bool complete = false;
  /// Known to be N2S, with all weights 1. False says nothing.
  bool n2s = false;

  /// Every line was put in between two others, so elements can be counted without cutting them out.
  bool has_whole_cuts = true;

  /// The coordinates are the parameters of a map that is stored elsewhere. Only a reminder for users.
  bool is_parametric = false;

  Axis next_expansion = Axis::x;
  /// Only a claim, which graded refinement checks.
  std::shared_ptr<const GradedBase<D>> graded;

  /// The dimension of the polynomials on an element.
  Id local_dimension() const {
    return static_cast<Id>(product_over<D>([&](Axis axis) { return degree[axis] + 1; }));
  }
  Knots<D> knots_of(Id function, PerAxis<KnotArray, D>& room) const { return functions.knots(function, room); }
  /// A table for elements, with none in it.
  BoxTable<D> no_elements() const;
  bool has_weights() const { return functions.value.width() > 0; }
  /// Of 1.
  void add_weights();
  std::size_t line_count() const {
    return sum_over<D>([&](Axis axis) { return std::size_t{lines[axis].size()}; });
  }
  double weight(Id function) const { return has_weights() ? functions.value[function][0] : 1; }
  BasicMeshline<D> line(Axis axis, Id id) const {
    const BoxTable<D>& table = lines[axis];
    return {axis, table.coordinates[axis][id][0], table.extent_across(id, axis), static_cast<int>(table.value[id][0])};
  }
};

template <int D>
void require_axis(Axis axis) {
  if (static_cast<int>(axis) >= D) throw InputError("a surface has no z axis, and no back or front side");
}

/// Throws InputError unless id < count.
void require_id(Id id, std::size_t count, std::string_view kind);
template <int D>
void require_valid(DegreeIn<D> degree);
template <int D>
void require_valid(const BoxIn<D>& domain);

}  // namespace weft::detail
