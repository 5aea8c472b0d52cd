#pragma once

#include <functional>
#include <limits>
#include <string>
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

/// Estimates from above the energy error, the root of the integral of a |grad e|^2 + c e^2, of a result of solve(). It
/// trusts the solver, and data that are finer than the quadrature; adapt_poisson() checks both.
Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem);

/// The largest |function - spline| over a grid of samples on each element.
Estimate estimate_sampled(const Spline& spline, const Field& function);

/// See mark_bulk() and mark_threshold().
enum class Marking : std::uint8_t { bulk, threshold };

/// One turn of the adaptive loop.
template <int D>
struct BasicStep {
  BasicSolution<D> solution;
  Estimate estimate;
};
using Step = BasicStep<2>;

enum class RegionsIn : std::uint8_t { parameters, physical };

template <int D>
struct BasicAdaptOptions {
  RefineOptions refinement = {.strategy = Strategy::graded, .halvings = 1};
  Marking marking = Marking::bulk;
  double fraction = 0.6;
  /// The loop ends with the first step whose estimate is at most this,
  double tolerance = 0;
  /// or that has at least this many functions,
  std::size_t max_functions = 100'000;
  /// or after this many refinements,
  int max_steps = std::numeric_limits<int>::max();
  /// or when this returns false. It sees every step, the first included, on the calling thread. On a domain it sees
  /// each patch in turn, with the estimate of them all.
  std::function<bool(const BasicStep<D>&)> progress = {};
  /// Refined at every step as well, whatever the indicators say. The tolerance does not end the loop before they have
  /// been refined once, and points until their elements are a 16,384th of the domain.
  std::vector<BasicRegion<D>> regions = {};
  Touch touch = Touch::support;
  /// Before they end, adapt_poisson() and adapt_approximation() sample the data this often across the domain in each
  /// direction, at most 100,000. The default finds features of a thousandth of its width. In a volume the limit is
  /// 4000, and the default finds those of a 150th.
  std::size_t resolution = D == 2 ? 1600 : 256;
  /// For a start that was adapted to earlier data. Before the first step, the graded mesh is coarsened once in each
  /// direction where the indicators are below this share of their mean. From 0, for none, to 1; 0.01 suits most uses.
  double coarsening = 0;
  /// Without a value, regions are physical where the function takes a Domain, and in the parameters where it takes a
  /// Space, which on a mapped patch gets a note.
  std::optional<RegionsIn> regions_in = {};
  /// More regions, always physical: for a surface in space.
  std::vector<volume::Region> regions_in_space = {};
  /// On a large graded mesh, bulk marking refines several times from one estimate, whatever `fraction` is.
  /// That reaches an error sooner, with a few more functions.
  bool takes_large_steps = false;
};
using AdaptOptions = BasicAdaptOptions<2>;

enum class Stop : std::uint8_t {
  tolerance,
  size,
  steps,
  cancelled,
  /// The data allow no more: no function is marked, or the energy is infinite. Around jumps in Dirichlet data the
  /// loop first meets the tolerance in a weaker norm, which its note describes.
  data,
  /// A marked knot span cannot be halved again, or rounding errors exceed the tolerance.
  precision,
  /// Of a fit with FitOptions::stop_at_noise: more functions would only follow the noise.
  noise
};

template <int D>
struct BasicAdapted {
  BasicStep<D> last;
  Stop stop = Stop::tolerance;
  /// What limits the result, in words for the user. See also those of the last solution.
  std::vector<std::string> notes = {};
};
using Adapted = BasicAdapted<2>;

/// Compute, estimate, mark, refine. `compute` gets the previous step's spline on the refined space, or zero at first,
/// and returns a spline on that space with an indicator for each function.
Adapted adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
              const AdaptOptions& options = {});

/// The loop with solve() and estimate_residual(), to which it adds the solver's error. Iterative solvers start from the
/// previous solution. Stretched cells of a tensor mesh are first halved the long way, where the error asks for that.
Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options = {},
                      const SolveOptions& solve_options = {});

/// The loop with quasi_interpolate() and estimate_sampled().
Adapted adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options = {});

namespace volume {

using Step = BasicStep<3>;
using AdaptOptions = BasicAdaptOptions<3>;
using Adapted = BasicAdapted<3>;

Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem);
Estimate estimate_sampled(const Spline& spline, const Field& function);
Adapted adapt(const Space& start, const std::function<Step(const Spline& previous)>& compute,
              const AdaptOptions& options = {});
Adapted adapt_poisson(const Space& start, const PoissonProblem& problem, const AdaptOptions& options = {},
                      const SolveOptions& solve_options = {});
Adapted adapt_approximation(const Space& start, const Field& function, const AdaptOptions& options = {});

}  // namespace volume

}  // namespace weft
