// What can be asked of a solution: quantities, errors, its range, and pictures.
#pragma once

#include <weft/solve.hpp>

namespace weft::forms {

/// The options are those of the solve, whose quadrature a flux needs.
template <int D>
double measure(const Quantity& quantity, const Equation& equation, const Domain<D>& domain, const Splines<D>& solution,
               const SolveOptions& options = {});

/// A known function, to compare a solution with.
struct Reference {
  /// For each component. Without any it is zero, and the errors are the solution's own norms.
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
Errors errors_of(const Equation& equation, const Domain<D>& domain, const Splines<D>& solution,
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

/// Point data for a VTU file.
struct Derived {
  /// Names, with their numbers of components.
  std::vector<std::pair<std::string, std::size_t>> arrays;
  /// Gets some physical points, and for those what multipatch::evaluate() gives with the gradient. Returns for each
  /// point all components of all arrays.
  std::function<std::vector<double>(const std::vector<volume::Point>& points, const std::vector<double>& values)>
      compute;
};

/// As weft::write_vtu(). The cells are drawn in physical space, or else in the parameters.
template <int D>
void write_derived(const std::filesystem::path& path, const Domain<D>& domain, const Splines<D>& solution,
                   const Derived& derived, bool draws_parameters = false);

}  // namespace weft::forms
