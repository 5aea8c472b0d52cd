// What can be asked of a solution: quantities, errors, its range, and pictures.
#pragma once

#include <weft/solve.hpp>

namespace weft::forms {

/// Splines or a Solution.
template <int D>
using AnyFields = std::type_identity_t<Fields<D>>;

/// The options are those of the solve, whose quadrature a flux needs.
template <int D>
double measure(const Quantity& quantity, const Equation& equation, const Domain<D>& domain,
               const AnyFields<D>& solution, const SolveOptions& options = {});

/// A known function, to compare a solution with.
struct Reference {
  /// For each component, or for each of the first field. Without any it is zero, and the errors are the solution's own
  /// norms.
  std::vector<Field> values = {};
  /// For each component. Without any, the values at the Gauss points of each element are interpolated.
  std::vector<PerAxis<Field, 3>> gradients = {};
  /// The mean error of each component is taken off.
  bool up_to_constant = false;
};

struct Errors {
  double l2 = 0;
  /// The full norm, with the L2 part.
  double h1 = 0;
  /// The norm that adapt() estimates: of the form's interior terms with a derivative of both u and v, and of its
  /// positive terms u v.
  double energy = 0;
};

/// An empty equation gives no energy.
template <int D>
Errors errors_of(const Equation& equation, const Domain<D>& domain, const AnyFields<D>& solution,
                 const Reference& reference = {});

/// On a uniform grid of parameters in each patch, with `points` in each direction, over all components.
template <int D>
GridError errors_on_grid(const Domain<D>& domain, const Splines<D>& solution, const Reference& reference,
                         std::size_t points);

struct Summary {
  Interval range;
  double integral = 0;
};

template <int D>
Summary summary_of(const Domain<D>& domain, const Splines<D>& solution, int component = 0);

/// Estimates, from below, the spectral condition number of an equation's matrix, which must be positive definite.
template <int D>
double condition_of(const Equation& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                    const SolveOptions& options = {});

/// Spaces on whose elements all the fields are smooth, as integrate() wants them.
template <int D>
Spaces<D> finest_spaces(const Fields<D>& solution);

/// Numbers that follow from a solution and its gradient at a point, such as stresses.
struct Derived {
  /// Names, with their numbers of components.
  std::vector<std::pair<std::string, std::size_t>> arrays;
  /// Gets some physical points of a patch, and for those what multipatch::evaluate() gives with the gradient. Returns
  /// for each point all components of all arrays. Without it, those values are returned as they are.
  std::function<std::vector<double>(std::size_t patch, const std::vector<volume::Point>& points,
                                    const std::vector<double>& values)>
      compute = {};
};

/// What `derived` returns at those places; see multipatch::locate().
template <int D>
std::vector<double> derive(const Domain<D>& domain, const AnyFields<D>& solution, const Derived& derived,
                           const std::vector<multipatch::Place<D>>& places);

/// These of its numbers, projected in L2 onto the first field's space on each patch.
template <int D>
Splines<D> project_derived(const Domain<D>& domain, const AnyFields<D>& solution, const Derived& derived,
                           const std::vector<std::size_t>& columns);

template <int D>
struct Peak {
  double value = 0;
  multipatch::Place<D> place;
  volume::Point point;
  /// Why it may grow without bound as the mesh is refined, or nothing.
  std::string singularity = {};
};

/// The greatest value of one of its numbers, which should depend on the gradient.
template <int D>
Peak<D> peak_of(const Equation& equation, const Domain<D>& domain, const AnyFields<D>& solution, const Derived& derived,
                std::size_t column);

/// As weft::write_vtu(). The cells are drawn in physical space, or else in the parameters.
template <int D>
void write_derived(const std::filesystem::path& path, const Domain<D>& domain, const AnyFields<D>& solution,
                   const Derived& derived, bool draws_parameters = false);

}  // namespace weft::forms
