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
};

/// Find u, so that it meets the conditions, and the two sides of the form are equal for every v.
struct Equation {
  Form form = {};
  std::vector<Fixed> fixed = {};
  /// Their components are numbered one after another, in u[i] and in Fixed, and are at most 8 in all.
  std::vector<Unknown> fields = std::vector<Unknown>(1);
  /// For a nonlinear equation, in place of `form`: the form of Newton's correction at an iterate. Its right side is the
  /// load less the operator at the iterate, and its left side is the operator's derivative there.
  std::function<Form(const Given& iterate)> linearisation = {};
  /// Sides of interfaces at which the domain is cut, as it is at those in `fixed`.
  std::vector<PatchSide> cuts = {};
  /// They are passed on to each solution.
  std::vector<std::string> notes = {};
};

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
};

template <int D>
using Progress = std::type_identity_t<std::function<bool(const Step<D>&)>>;

// The equation's type is a parameter so that solve<D> and adapt<D> name just the functions of <weft/forms.hpp>.

/// The Galerkin solution. Throws SolverError if the equation does not determine it, and InputError if a solid is free
/// to move, if data are not finite, or if loads that must cancel do not. Its notes tell of locking, of a resonance
/// nearby, and of data that could not be resolved.
///
/// A nonlinear equation is solved by Newton's method with damping, from the options' guess or from zero, until a
/// correction is the options' tolerance times the solution. The solution's iterations are then Newton's.
template <std::same_as<Equation> E, int D>
Solution<D> solve(const E& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                  const SolveOptions& options = {});

/// Solves, estimates the error in the energy norm, marks and refines, until the options say to stop. The form must be
/// of second order and elliptic in each component. `progress` sees each step, and ends the loop by returning false.
template <std::same_as<Equation> E, int D>
Adapted<D> adapt(const E& equation, const Domain<D>& domain, const Spaces<D>& start,
                 const BasicAdaptOptions<D>& options = {}, const SolveOptions& solve_options = {},
                 const Progress<D>& progress = {});

/// The same for the error in a quantity, by the dual-weighted residual.
template <std::same_as<Equation> E, int D>
Adapted<D> adapt(const E& equation, const Quantity& goal, const Domain<D>& domain, const Spaces<D>& start,
                 const BasicAdaptOptions<D>& options = {}, const SolveOptions& solve_options = {},
                 const Progress<D>& progress = {});

template <int D>
struct Modes {
  /// Rising, each as often as it occurs.
  std::vector<double> eigenvalues;
  /// Orthonormal in the mass.
  std::vector<Splines<D>> shapes;
  std::vector<std::string> notes = {};
};

/// The lowest solutions of left side = eigenvalue x `mass`, with zero where the equation fixes u. Both must be
/// symmetric, and the mass positive definite. Loads are not looked at, and the solver is always the direct one.
template <int D>
Modes<D> modes(const Equation& equation, const Form& mass, const Domain<D>& domain, const Spaces<D>& spaces,
               std::size_t count, const SolveOptions& options = {});

}  // namespace weft::forms
