// The coefficients that Dirichlet conditions fix, for one component.
#pragma once

#include "kernels/assembly/survey.hpp"
#include "kernels/domain/glue.hpp"
#include "kernels/evaluation/rule.hpp"

namespace weft::detail {

template <int D>
struct Hold {
  PatchSide side;
  BasicField<D> value;
  /// The outward normal derivative, if that is given too.
  std::optional<multipatch::Field> slope = {};
  const Survey<D>* survey = nullptr;
};

/// The functions that do not vanish on the sides, with those that are glued to them, in increasing order. With
/// `slopes`, also those that have a normal derivative on the sides where that is given.
template <int D>
Buffer<Id> held_functions(const PatchSpaces<D>& spaces, const Glued& glued, std::span<const Hold<D>> holds,
                          bool slopes);

/// The coefficients of those without the slopes: the L2 projection of the values, in the parameter's measure, which no
/// map can collapse.
template <int D>
std::vector<double> project_dirichlet(const PatchSpaces<D>& spaces, const Mappings<D>& mappings, const Glued& glued,
                                      std::span<const Hold<D>> holds, std::span<const Quadrature<D>> quadratures,
                                      std::span<const Id> functions);

}  // namespace weft::detail
