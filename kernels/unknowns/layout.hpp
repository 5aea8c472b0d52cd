#pragma once

#include <weft/forms.hpp>

#include "kernels/unknowns/numbering.hpp"
#include "kernels/unknowns/patches.hpp"

namespace weft::detail {

/// A Dirichlet condition on one component and one side.
template <int D>
struct FixedSide {
  PatchSide side;
  forms::Field value;
  /// The outward normal derivative, if that is given too.
  std::optional<forms::Field> slope = {};
  /// The terms of its least-squares fit, if they are not the plain ones. `value` then only tells whether it is zero.
  forms::Integrand misfit = {};
};
/// A list for each component.
template <int D>
using FixedSides = std::vector<std::vector<FixedSide<D>>>;

/// The same on an edge or at a corner.
struct FixedEdge {
  forms::Edge edge;
  int component;
  forms::Field value;
};

template <int D>
BoxIn<D> box_of(const forms::Edge& edge) {
  return per_axis<D>([&](Axis axis) { return edge.box[axis]; });
}

/// Those that do not vanish on it. Throws InputError unless they are the only ones that decide the values there.
template <int D>
Buffer<Id> functions_on(const PatchSpaces<D>& spaces, const forms::Edge& edge);

/// The unknowns of an equation on a domain: its functions, glued, less those that a Dirichlet condition fixes.
template <int D>
class Layout {
 public:
  /// The fixed coefficients are zero to begin with.
  Layout(Patches<D> patches, Topology<D> topology, FixedSides<D> fixed, std::vector<FixedEdge> edges = {});

  const Patches<D>& patches() const { return patches_; }
  const PatchSpaces<D>& spaces() const { return patches_.spaces; }
  const Mappings<D>& mappings() const { return patches_.mappings; }
  const Topology<D>& topology() const { return topology_; }
  const Glued& glued() const { return glued_; }
  const Numbering& numbering() const { return numbering_; }
  int components() const { return numbering_.components; }
  std::size_t size() const { return numbering_.first_unknown(numbering_.functions.size()); }

  std::span<const FixedSide<D>> fixed_sides(int component) const { return fixed_sides_[component]; }
  std::span<const FixedEdge> fixed_edges() const { return fixed_edges_; }
  std::span<const Id> fixed_functions(int component) const { return fixed_[component]; }
  /// Those of them that do not vanish on the sides. The others are fixed for a slope or an edge.
  Buffer<Id> outer_functions(int component) const { return find_fixed(component, Reach::values); }
  /// With those for the slopes.
  Buffer<Id> side_functions(int component) const { return find_fixed(component, Reach::slopes); }
  double& fixed_value(Id function, int component) {
    return numbering_.fixed[std::size_t{function} * components() + component];
  }

  /// Throws SolverError if an unknown is not finite.
  multipatch::Splines<D> splines(std::span<const double> unknowns) const;
  /// From the coefficients of one patch after another.
  Buffer<double> unknowns_of(std::span<const double> coefficients) const;

 private:
  enum class Reach : std::uint8_t { values, slopes, edges };

  Buffer<Id> find_fixed(int component, Reach reach) const;
  void number();

  Patches<D> patches_;
  Topology<D> topology_;
  FixedSides<D> fixed_sides_;
  std::vector<FixedEdge> fixed_edges_;
  Glued glued_;
  std::vector<Buffer<Id>> fixed_;
  Numbering numbering_;
};

}  // namespace weft::detail
