// A solve on several spaces, with Newton's method and continuation if the equation is nonlinear.
//
// Each step solves the equation that is linear about the last iterate, so that iterate may be on any mesh. While the
// changes shrink, the steps go on. If one grows, the nonlinear part is taken in by smaller shares, from the last
// solution that was reached.
#include <weft/detail/stopwatch.hpp>

#include "kernels/forms/field_system.hpp"
#include "kernels/forms/galerkin_system.hpp"

namespace weft::detail {
namespace {

template <int D>
class FieldSolve {
 public:
  FieldSolve(const Problem<D>& problem, const multipatch::Spaces<D>& spaces, const SolveOptions& options)
      : problem_(problem), options_(options), layouts_(layouts_of(problem, spaces, options)) {
    if (!options.guess.empty()) throw InputError("an equation on several spaces takes no guess");
    require_valid(options);
    const FieldLayout<D>& first = layouts_.fields()[0];
    if (first.conformity == Conformity::continuous && !data_of(problem.domain).is_periodic &&
        problem.means[0] == forms::Mean::any && !problem.equation.linearisation)
      is_held_solid<D>(first.layout, {first.layout.patches(),
                                      leading_part(problem.equation.form, first.components(), problem.components()),
                                      first.components(),
                                      {0, {0}, true}});
    seconds_.assemble = watch_.lap();
  }

  multipatch::Solution<D> run(const Fields<D>* start) {
    if (!problem_.equation.linearisation) return finished(solve(problem_.equation.form, {}));
    if (start != nullptr) {
      if (std::optional<FieldResult> found = newton(*start, 1, {})) return finished(*found);
    }
    const bool has_linear_part = static_cast<bool>(problem_.equation.form.interior);
    Buffer<double> reached =
        has_linear_part ? solve(problem_.equation.form, {}).unknowns : filled(layouts_.size(), 0.0);
    for (double share = 0, stride = 1; stride > 1e-3;) {
      const double next = std::min(1.0, share + stride);
      std::optional<FieldResult> found = newton(layouts_.solution(reached), next, reached);
      if (found && next == 1) return finished(*found);
      stride = found ? 2 * stride : has_linear_part ? (next - share) / 3 : 0;
      if (!found) continue;
      reached = std::move(found->unknowns);
      farthest_ = share = next;
    }
    fail<SolverError>("Newton's method did not converge beyond ", Rounded{100 * farthest_, 2},
                      " % of the nonlinear part: the mesh may be too coarse, or there may be no steady solution");
  }

 private:
  FieldResult solve(const forms::Form& form, std::span<const double> guess) try {
    FieldResult result;
    if (options_.solver != Solver::cholmod) {
      result = solve_by_blocks(problem_, layouts_, form, options_, guess);
    } else {
      watch_.lap();
      FieldMatrix system = assemble_fields(problem_, layouts_, form, Integration::of<D>(options_));
      result.seconds.assemble = watch_.lap();
      FieldFactor factor(layouts_, std::move(system.matrix), system.kind, system.constants);
      result.seconds.factorize = watch_.lap();
      factor.solve(system.load);
      result.seconds.solve = watch_.lap();
      result = {std::move(system.load), factor.weights(), 0, !system.constants.empty(), result.seconds, system.notes};
    }
    for (double Timings::*part : {&Timings::assemble, &Timings::analyze, &Timings::factorize, &Timings::solve})
      seconds_.*part += result.seconds.*part;
    return result;
  } catch (const IndefiniteError& error) {
    fail<SolverError>(error.what(), ": the conditions do not determine the solution, or the mesh is too coarse for ",
                      "them, or the fields' spaces are no stable pair");
  }

  /// `last` has the unknowns of the iterate, if that is on these spaces.
  std::optional<FieldResult> newton(Fields<D> iterate, double share, Buffer<double> last) {
    constexpr int most_steps = 30;
    const double tolerance = share < 1 ? 1e-3 : options_.tolerance;
    double before = HUGE_VAL;
    for (int step = 0; step < most_steps; ++step) {
      FieldResult result = solve(problem_.form_at(iterate, share), last);
      ++steps_;
      const auto norm_of = [&](const auto& value) {
        return std::sqrt(parallel_sum<double>(
            last.size(), light_grain, [&](std::size_t i) { return std::pow(result.weights[i] * value(i), 2); }));
      };
      if (!last.empty()) {
        const double change = norm_of([&](std::size_t i) { return result.unknowns[i] - last[i]; });
        const double size = norm_of([&](std::size_t i) { return result.unknowns[i]; });
        // The error that is left is at most the next change. Rounding sets a floor.
        const double next = std::isfinite(before) ? change * change / before : change;
        if (next <= tolerance * size || (change >= before && change <= 1e-7 * size)) return result;
        if (!(change < before) && problem_.equation.form.interior) return {};
        before = change;
      }
      iterate = layouts_.solution(last = std::move(result.unknowns));
    }
    return {};
  }

  multipatch::Solution<D> finished(const FieldResult& result) const {
    multipatch::Solution<D> solution = layouts_.solution(result.unknowns);
    solution.iterations = steps_ > 0 ? steps_ : result.iterations;
    solution.up_to_constant = result.is_up_to_constant;
    solution.seconds = seconds_;
    solution.notes.insert(solution.notes.begin(), problem_.equation.notes.begin(), problem_.equation.notes.end());
    solution.notes.insert(solution.notes.end(), result.notes.begin(), result.notes.end());
    return solution;
  }

  const Problem<D>& problem_;
  const SolveOptions& options_;
  Stopwatch watch_;
  FieldLayouts<D> layouts_;
  Timings seconds_;
  int steps_ = 0;
  double farthest_ = 0;
};

}  // namespace

template <int D>
multipatch::Solution<D> solve_fields(const Problem<D>& problem, const multipatch::Spaces<D>& spaces,
                                     const SolveOptions& options, const Fields<D>* start) {
  return FieldSolve<D>(problem, spaces, options).run(start);
}

WEFT_IN_BOTH_DIMENSIONS(solve_fields);

}  // namespace weft::detail
