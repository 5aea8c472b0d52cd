#pragma once

#include <functional>
#include <optional>

#include <weft/field.hpp>
#include <weft/spline.hpp>

namespace weft {

/// The coefficient of the B-spline on these knots, from the function near its support. If it is exact for
/// polynomials, so is the quasi-interpolant. Called from several threads at a time.
using LocalRule = std::function<double(std::span<const double> knots_x, std::span<const double> knots_y, const Field&)>;

/// Quasi-interpolates on an N2S space, and throws InputError on any other. Without a rule, each coefficient comes
/// from interpolation at (p + 1) x (q + 1) equispaced points on the function's middle knot span, or on all its
/// interior knots where that span would amplify rounding errors more than 1e4 times in one direction. Above degree 2,
/// a coefficient that data too fine for the mesh would blow up is kept near their range.
Spline quasi_interpolate(const Space& space, const Field& function, const LocalRule& rule = {});

/// A known function to measure errors against, in physical coordinates.
template <int D>
struct BasicExact {
  BasicField<D> value;
  /// If absent, the values at the Gauss points of each element are interpolated and differentiated.
  std::optional<PerAxis<BasicField<D>, D>> gradient = std::nullopt;
  /// Adds to the spline the constant that makes the mean error zero: for pure Neumann problems.
  bool up_to_constant = false;
};
using Exact = BasicExact<2>;

struct ErrorNorms {
  double l2 = 0;
  /// The full norm, with the L2 part.
  double h1 = 0;
};

struct GridError {
  double max = 0;
  double rms = 0;
};

// `spline` has one component. `geometry` is as in PoissonProblem.

/// By Gauss quadrature on each element.
ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry = {});
/// On the uniform grid of `points` x `points` parameter values, edges included.
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry = {});

namespace volume {
using Exact = BasicExact<3>;
Spline quasi_interpolate(const Space& space, const Field& function);
ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry = {});
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry = {});
}  // namespace volume

}  // namespace weft
