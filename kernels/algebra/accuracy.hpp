// How accurately a linear system is solved, whoever solves it. Errors are in the energy norm of the matrix.
#pragma once

#include <optional>

#include <weft/types.hpp>

#include "engine/base/buffer.hpp"
#include "engine/base/function_ref.hpp"
#include "engine/base/ranks.hpp"

namespace weft::detail {

/// Once a residual has fallen by this, the change that it took bounds the error that is left.
inline constexpr double firm_reduction = 1e-2;

/// The least and the largest.
Interval range_of_sizes(std::span<const double> values);
/// Then sums over the rows see only the stiff ones.
bool has_high_contrast(std::span<const double> diagonal, const Ranks* ranks);

/// A matrix with its preconditioner. Vectors are whole, also on MPI ranks that hold only some of the rows, unless it
/// has ranks().
class IterativeSolver {
 public:
  virtual ~IterativeSolver() = default;

  /// Each of which has only its own entries of a vector.
  virtual const Ranks* ranks() const { return nullptr; }
  virtual void multiply(std::span<const double> x, std::span<double> product) = 0;
  /// Returns whether the product was a cheaper one, which is only close.
  virtual bool multiply_roughly(std::span<const double> x, std::span<double> product) {
    return multiply(x, product), false;
  }
  /// From the given `x`, to a residual of `tolerance` times the load. Returns the iterations, or throws SolverError.
  virtual int solve(Buffer<double> load, std::span<double> x, double tolerance) = 0;
  /// The same, with the residual of `x`. It may stop early, once last_change(firm_reduction) is at most `enough`.
  virtual int solve_from(Buffer<double> residual, double load_norm, std::span<double> x, double tolerance,
                         std::optional<double> enough);
  /// The size of the change that the last solve made while its residual last fell by that factor, if it fell fast.
  virtual std::optional<double> last_change(double /*reduction*/) const { return {}; }
};

struct Iterated {
  int iterations = 0;
  /// A bound on the error that is left. Only if there was a goal.
  double remainder = 0;
};

/// Solves from the given `x`, to a residual of `tolerance` times the load less the part that a constant solution would
/// give, so that a large offset changes nothing. With a goal it goes on until a correction is no larger than that, and
/// may end before the tolerance is reached if the corrections are far smaller.
Iterated iterate(IterativeSolver& solver, bool has_contrast, std::span<const double> load, std::span<double> x,
                 double tolerance, std::optional<double> goal);

/// What a few rounding errors in each entry of the matrix can do to the solution.
struct Rounding {
  double energy = 0;
  /// The largest change of an unknown, over the largest unknown.
  double share = 0;
};

/// `invert` replaces a load by a rough solution. It is called only if a cheap figure says that rounding could matter,
/// beside `goal` or beside the solution.
Rounding rounding_effect(std::span<const double> diagonal, std::span<const double> load, std::span<const double> x,
                         std::optional<double> goal, FunctionRef<void(std::span<double>)> invert,
                         const Ranks* ranks = nullptr);

}  // namespace weft::detail
