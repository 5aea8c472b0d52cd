// The way from an equation to its answer: solve, adapt or modes, on a domain of one patch or many, in two or three
// directions. <weft/equations.hpp> has ready equations, and <weft/results.hpp> what can be asked of a solution.
#pragma once

#include <weft/forms.hpp>

namespace weft::forms {

enum class Mean : std::uint8_t {
  any,
  /// A constraint. Its multiplier is a constant that is taken off the source, with a note if that is not negligible.
  zero,
  /// The same, if the equation leaves a constant free. The source and the boundary loads must then cancel.
  zero_if_free
};

/// One of the functions that an equation is for.
struct Unknown {
  int components = 1;
  /// Of each component.
  Mean mean = Mean::any;
  /// Unless the next three are left as they are in all fields, each field has a space of its own, on the graded or
  /// tensor mesh of the spaces that are given. Where its degree needs wider shadows, that mesh is refined first.
  ///
  /// A vector with a Piola map has a component for each direction, and holds the polynomials of its degree, with one
  /// degree more where the de Rham sequence has it. A condition on all its components fixes its normal or its
  /// tangential part. Where the form needs them, weft imposes the tangential part of a divergence-conforming field
  /// weakly, there and across interfaces.
  Conformity conformity = Conformity::continuous;
  /// Added to the degree of the spaces. If that left a field below degree 1, all are raised alike.
  int extra_degree = 0;
  /// Its elements are the halves of the mesh's, in each direction.
  bool is_halved = false;
};

/// Find u, so that it meets the conditions, and the two sides of the form are equal for every v.
struct Equation {
  Form form = {};
  std::vector<Fixed> fixed = {};
  /// Their components are numbered one after another, in u[i] and in Fixed, and are at most 64 in all.
  std::vector<Unknown> fields = std::vector<Unknown>(1);
  /// The nonlinear part of an equation, as the form of Newton's correction at an iterate. Its right side is the load
  /// less the operator at the iterate, and its left side is the operator's derivative there. `form` may be empty.
  std::function<Form(const Given& iterate)> linearisation = {};
  /// Sides of interfaces at which the domain is cut, as it is at those in `fixed`.
  std::vector<PatchSide> cuts = {};
  /// They are passed on to each solution.
  std::vector<std::string> notes = {};
  /// Its modes with the eigenvalue zero are left out, with a note.
  bool omits_zero_modes = false;
  /// adapt() then estimates as on several spaces, while a graded mesh is small and on one rank. That is slower, and
  /// sharper where the form is far stiffer for some gradients than for others.
  bool is_estimated_by_halving = false;
};

/// Whether its solutions have `fields`.
bool has_several_spaces(const Equation& equation);

/// A number that depends linearly on a solution u: the sum of these parts.
struct Quantity {
  /// Its right side, with u in the place of v.
  Form integrals = {};
  /// The value of `component` at each of these physical points.
  std::vector<volume::Point> points = {};
  /// Its outward flux through these sides, which is the factor of grad v in the form, times the normal. It comes from
  /// the residual, so the fluxes through all sides balance the load to rounding.
  std::vector<PatchSide> flux = {};
  int component = 0;
  /// The flux is that through the part of the sides where this is not zero.
  std::optional<Field> where = {};
  /// The reactions of the supports on these.
  std::vector<Edge> edges = {};
};

template <int D>
using Progress = std::type_identity_t<std::function<bool(const Step<D>&)>>;

// The equation's type is a parameter so that solve<D> and adapt<D> name just the functions of <weft/forms.hpp>.

/// The Galerkin solution. Throws SolverError if the equation does not determine it, and InputError if a solid is free
/// to move, if data are not finite, or if loads that must cancel do not. Its notes tell of locking, of a resonance
/// nearby, and of data that could not be resolved.
///
/// A nonlinear equation is solved by Newton's method with damping, from the options' guess or from zero, until a
/// correction is the options' tolerance times the solution. The solution's iterations are then Newton's. On several
/// spaces it starts from the linear part's solution, and takes the nonlinear part in by steps where it must.
template <std::same_as<Equation> E, int D>
Solution<D> solve(const E& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                  const SolveOptions& options = {});

/// Solves, estimates the error in the energy norm, marks and refines, until the options say to stop. The form must be
/// of second order and elliptic in each component, unless it has several spaces: those are compared with the solution
/// on the halved mesh. `progress` sees each step, and ends the loop by returning false.
template <std::same_as<Equation> E, int D>
Adapted<D> adapt(const E& equation, const Domain<D>& domain, const Spaces<D>& start,
                 const BasicAdaptOptions<D>& options = {}, const SolveOptions& solve_options = {},
                 const Progress<D>& progress = {});

/// The same for the largest error in some quantities, by the dual-weighted residual.
template <std::same_as<Equation> E, int D>
Adapted<D> adapt(const E& equation, const std::vector<Quantity>& goals, const Domain<D>& domain, const Spaces<D>& start,
                 const BasicAdaptOptions<D>& options = {}, const SolveOptions& solve_options = {},
                 const Progress<D>& progress = {});

template <int D>
struct Modes {
  /// Rising, each as often as it occurs.
  std::vector<double> eigenvalues;
  /// Orthonormal in the mass.
  std::vector<Solution<D>> shapes;
  std::vector<std::string> notes = {};
  /// Of adapt_modes(): the largest relative error of an eigenvalue, and why the loop ended.
  double estimate = 0;
  Stop stop = Stop::tolerance;
};

/// The lowest solutions of left side = eigenvalue x `mass`, with zero where the equation fixes u. Both must be
/// symmetric, and the mass positive definite on the fields that it has; the others are multipliers. Loads are not
/// looked at, and the solver is always the direct one.
template <int D>
Modes<D> modes(const Equation& equation, const Form& mass, const Domain<D>& domain, const Spaces<D>& spaces,
               std::size_t count, const SolveOptions& options = {});

/// The loop for those. Its tolerance is relative.
template <int D>
Modes<D> adapt_modes(const Equation& equation, const Form& mass, const Domain<D>& domain, const Spaces<D>& start,
                     std::size_t count, const BasicAdaptOptions<D>& options = {},
                     const SolveOptions& solve_options = {},
                     const std::type_identity_t<std::function<bool(const Modes<D>&)>>& progress = {});

/// The matrix and the load of any linear equation, on the unknowns that its conditions leave. Those of one field come
/// after those of the one before, where they have spaces of their own.
template <int D>
System system_of(const Equation& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                 const SolveOptions& options = {});
/// The solution that has these values of those unknowns.
template <int D>
Solution<D> solution_from(const Equation& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                          const Eigen::VectorXd& values, const SolveOptions& options = {});

}  // namespace weft::forms
