#pragma once

#include <weft/forms.hpp>

#include "kernels/assembly/dirichlet.hpp"
#include "kernels/assembly/form_kernel.hpp"

namespace weft::detail {

/// The unknowns of an equation on a domain: its spaces, glued, with the Dirichlet conditions of each component met.
template <int D>
class Layout {
 public:
  static constexpr int most_components = 8;

  /// `holds` has a list for each component. `quadrature` is as in Quadrature, with `extra`.
  Layout(PatchSpaces<D> spaces, Mappings<D> mappings, Topology<D> topology, std::vector<std::vector<Hold<D>>> holds,
         int quadrature = 0, int extra = 2);

  const PatchSpaces<D>& spaces() const { return spaces_; }
  const Mappings<D>& mappings() const { return mappings_; }
  const Topology<D>& topology() const { return topology_; }
  const Glued& glued() const { return glued_; }
  const Numbering& numbering() const { return numbering_; }
  PatchOf<D> patch(std::size_t i) const { return {spaces_[i], mappings_[i].get(), i, spaces_.size()}; }
  int components() const { return numbering_.components; }
  std::size_t size() const { return numbering_.first_unknown(numbering_.functions.size()); }
  /// Their surveys may be gone.
  std::span<const Hold<D>> holds(int component) const { return holds_[component]; }
  std::span<const Id> fixed_functions(int component) const { return fixed_[component]; }

  /// With `shift` taken off the unknowns. Throws SolverError if one is not finite.
  multipatch::Splines<D> splines(std::span<const double> unknowns, double shift = 0) const;
  /// From the coefficients of one patch after another.
  Buffer<double> unknowns_of(std::span<const double> coefficients) const;

 private:
  void number();
  void project_slopes(int component, std::span<const Id> outer);

  PatchSpaces<D> spaces_;
  Mappings<D> mappings_;
  Topology<D> topology_;
  std::vector<std::vector<Hold<D>>> holds_;
  Glued glued_;
  std::vector<Buffer<Id>> fixed_;
  Numbering numbering_;
};

/// For each component. Throws InputError if one is fixed twice on a side.
template <int D>
std::vector<std::vector<Hold<D>>> holds_of(const std::vector<forms::Fixed>& conditions, const Mappings<D>& mappings,
                                           int components);

/// Without the joints that have a named side. Throws InputError if a named side does not exist, or is collapsed.
template <int D>
Topology<D> cut_along(Topology<D> topology, std::span<const PatchSide> named, std::size_t patches);

/// Of one patch after another. `room` holds them unless there is only one.
template <int D>
std::span<const double> all_coefficients(const multipatch::Splines<D>& splines, Buffer<double>& room) {
  if (splines.size() == 1) return splines[0].coefficients();
  for (const BasicSpline<D>& spline : splines) room.append(spline.coefficients());
  return room;
}

}  // namespace weft::detail
