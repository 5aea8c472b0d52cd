// An equation on a domain, and its solution on given spaces.
#pragma once

#include <weft/results.hpp>

#include "kernels/operators/nitsche.hpp"
#include "kernels/unknowns/fields.hpp"

namespace weft::detail {

template <int D>
struct Problem {
  /// Throws InputError if the equation names what the domain does not have.
  Problem(forms::Equation given, const multipatch::Domain<D>& on);

  /// The equation's own form. That of a nonlinear one is linear about the solution, and has the same residual there.
  /// `share` scales the nonlinear part.
  forms::Form form_at(const Fields<D>& solution, double share = 1) const;
  /// That of Newton's correction.
  forms::Form correction_at(const multipatch::Splines<D>& iterate) const;
  /// With zero in all its strong conditions.
  Problem homogeneous() const;
  int components() const { return static_cast<int>(means.size()); }

  /// Its form has the terms of the weak conditions.
  forms::Equation equation;
  multipatch::Domain<D> domain;
  Mappings<D> mappings;
  /// Without the joints that a condition cuts.
  Topology<D> topology;
  /// For each component.
  std::vector<forms::Mean> means;
  FixedSides<D> fixed;
  std::vector<FixedEdge> edges;
  std::vector<std::pair<std::vector<PatchSide>, WeakCondition>> weak;
  /// Unit loads, each on a component.
  std::vector<std::pair<multipatch::Place<D>, int>> point_loads;
  /// An indefinite matrix is an error.
  bool must_be_definite = false;
  /// Its data need not be balanced.
  bool is_dual = false;
};

template <int D>
struct Solved {
  multipatch::Solution<D> solution;
  /// As it was integrated.
  std::shared_ptr<const DiscreteForm<D>> form = {};
  bool may_lack_coercivity = false;
  /// How far, in energy, the solution may be from the exact one of the discrete problem.
  double remainder = 0;
  double rounding = 0;
  /// The relative change of the solution, over that of its negative terms u v.
  double sensitivity = 0;
};

/// What the adaptive loop asks of a solve.
struct Care {
  bool is_thorough = false;
  /// An iterative solver goes on until its remainder is about that small.
  std::optional<double> goal = {};
};

/// The guess has the coefficients of one patch after another.
template <int D>
Solved<D> solve_problem(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options,
                        Care care = {});

/// With its boundary values.
template <int D>
Layout<D> layout_of(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options);

template <int D>
Solved<D> solve_by_newton(const Problem<D>& problem, const Layout<D>& layout, const SolveOptions& options,
                          const Integration& integration);

/// Adds `factor` times each function's value at a place, and its sign if there are any.
template <int D>
void add_point_load(const Layout<D>& layout, const multipatch::Place<D>& place, int component, double factor,
                    std::span<const std::int8_t> signs, std::span<double> load);
template <int D>
void add_point_loads(const Problem<D>& problem, const Layout<D>& layout, std::span<double> load);

/// As forms::measure().
template <int D>
double measure_on(const Problem<D>& problem, const forms::Quantity& quantity, const Fields<D>& solution,
                  const SolveOptions& options);

/// For each element, of the finest field, the energy of the fields less `others`, as in forms::Errors.
template <int D>
forms::ByElement energies_of(const forms::Form& form, const Mappings<D>& mappings, const forms::AnyFields<D>& fields,
                             const std::type_identity_t<Fields<D>>* others = nullptr);

}  // namespace weft::detail
