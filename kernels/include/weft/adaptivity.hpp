#pragma once

#include <functional>
#include <limits>
#include <vector>

#include <weft/marking.hpp>
#include <weft/poisson.hpp>
#include <weft/refinement.hpp>

namespace weft {

struct Estimate {
  double total = 0;
  /// A squared error for each function: that of each element, shared among its functions by their mean values.
  std::vector<double> indicators;
};

/// The residual estimate of the energy error, up to a constant: element residuals, flux jumps where the space is
/// only C0, and Neumann residuals.
Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem);

/// The largest |function - spline| over a grid of samples on each element.
Estimate estimate_sampled(const Spline& spline, const Field& function);

/// See mark_bulk() and mark_threshold().
enum class Marking : std::uint8_t { bulk, threshold };

/// One turn of the adaptive loop.
struct Step {
  Solution solution;
  Estimate estimate;
};

struct AdaptOptions {
  RefineOptions refinement = {.strategy = Strategy::graded, .halvings = 1};
  Marking marking = Marking::bulk;
  double fraction = 0.6;
  /// The loop ends with the first step whose estimate is at most this,
  double tolerance = 0;
  /// or that has at least this many functions,
  std::size_t max_functions = 100'000;
  /// or after this many refinements,
  int max_steps = std::numeric_limits<int>::max();
  /// or when this returns false. It sees every step, the first included, on the calling thread.
  std::function<bool(const Step&)> progress = {};
  /// Refined at every step as well, whatever the indicators say.
  std::vector<Region> regions = {};
  Touch touch = Touch::support;
};

enum class Stop : std::uint8_t {
  tolerance,
  size,
  steps,
  cancelled,
  /// No function is marked: the data allow no more.
  data,
  /// A marked knot span cannot be halved again.
  precision
};

struct Adapted {
  Step last;
  Stop stop = Stop::tolerance;
};

/// Compute, estimate, mark, refine. `compute` gets the previous step's spline on the refined space, or zero at first,
/// and returns a spline on that space with an indicator for each function.
Adapted adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
              const AdaptOptions& options = {});

/// The loop with solve() and estimate_residual(). Iterative solvers start from the previous solution.
Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options = {},
                      const SolveOptions& solve_options = {});

/// The loop with quasi_interpolate() and estimate_sampled().
Adapted adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options = {});

}  // namespace weft
