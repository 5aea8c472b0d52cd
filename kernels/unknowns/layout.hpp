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
};
/// A list for each component.
template <int D>
using FixedSides = std::vector<std::vector<FixedSide<D>>>;

/// Throws InputError if a component is fixed twice on a side.
template <int D>
FixedSides<D> fixed_sides_of(const std::vector<forms::Fixed>& conditions, std::size_t patches, int components);

/// The unknowns of an equation on a domain: its functions, glued, less those that a Dirichlet condition fixes.
template <int D>
class Layout {
 public:
  /// The fixed coefficients are zero to begin with.
  Layout(Patches<D> patches, Topology<D> topology, FixedSides<D> fixed);

  const Patches<D>& patches() const { return patches_; }
  const PatchSpaces<D>& spaces() const { return patches_.spaces; }
  const Mappings<D>& mappings() const { return patches_.mappings; }
  const Topology<D>& topology() const { return topology_; }
  const Glued& glued() const { return glued_; }
  const Numbering& numbering() const { return numbering_; }
  int components() const { return numbering_.components; }
  std::size_t size() const { return numbering_.first_unknown(numbering_.functions.size()); }

  std::span<const FixedSide<D>> fixed_sides(int component) const { return fixed_sides_[component]; }
  std::span<const Id> fixed_functions(int component) const { return fixed_[component]; }
  /// Those of them that do not vanish on the sides. The others are fixed for a slope.
  Buffer<Id> outer_functions(int component) const { return find_fixed(component, false); }
  double& fixed_value(Id function, int component) {
    return numbering_.fixed[std::size_t{function} * components() + component];
  }

  /// Throws SolverError if an unknown is not finite.
  multipatch::Splines<D> splines(std::span<const double> unknowns) const;
  /// From the coefficients of one patch after another.
  Buffer<double> unknowns_of(std::span<const double> coefficients) const;

 private:
  Buffer<Id> find_fixed(int component, bool with_slopes) const;
  void number();

  Patches<D> patches_;
  Topology<D> topology_;
  FixedSides<D> fixed_sides_;
  Glued glued_;
  std::vector<Buffer<Id>> fixed_;
  Numbering numbering_;
};

}  // namespace weft::detail
