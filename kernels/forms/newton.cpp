// Newton's method, damped by the test of natural monotonicity: a step is taken if the correction that the same matrix
// gives at its end is shorter than the step's own. That compares corrections and not residuals, so it does not depend
// on units or on how the equations are scaled. The Dirichlet data arrive with the steps, so damping also eases them in.
#include "kernels/forms/galerkin_system.hpp"

namespace weft::detail {
namespace {

/// Coefficients of one patch after another.
using Coefficients = Eigen::VectorXd;

template <int D>
Coefficients coefficients_of(const multipatch::Splines<D>& splines) {
  Buffer<double> room;
  const std::span<const double> all = all_coefficients(splines, room);
  return Coefficients::Map(all.data(), static_cast<Eigen::Index>(all.size()));
}

template <int D>
class Newton {
 public:
  Newton(const Problem<D>& problem, const Layout<D>& layout, const SolveOptions& options,
         const Integration& integration)
      : problem_(problem), target_(layout), step_(layout), options_(options), integration_(integration) {
    iterate_ = Coefficients::Zero(static_cast<Eigen::Index>(layout.spaces().function_count()) * layout.components());
    if (!guess_of(options, layout).empty()) iterate_ = Coefficients::Map(options.guess.data(), iterate_.size());
    options_.guess = {};
  }

  Solved<D> run() {
    constexpr int most_steps = 100;
    for (int step = 1; step <= most_steps; ++step) {
      if (!take_step()) continue;
      last_.solution.splines = splines_of(iterate_);
      last_.solution.iterations = step;
      last_.form = std::make_shared<const DiscreteForm<D>>(target_.patches(), problem_.form_at(last_.solution.splines),
                                                           target_.components(), integration_);
      return std::move(last_);
    }
    fail<SolverError>("Newton's method did not converge in ", most_steps,
                      " steps; check the derivative, or start from a closer guess");
  }

 private:
  multipatch::Splines<D> splines_of(const Coefficients& all) const {
    multipatch::Splines<D> splines;
    const std::size_t width = target_.components();
    for (std::size_t i = 0; i < target_.spaces().size(); ++i)
      splines.push_back(target_.patches().spline(
          i, {all.data() + target_.spaces().first_function(i) * width, target_.spaces()[i].function_count() * width},
          target_.components()));
    return splines;
  }

  DiscreteForm<D> form_at(const Coefficients& iterate) {
    const forms::Form form = problem_.correction_at(splines_of(iterate));
    allows_kinks_ = form.allows_kinks;
    return {target_.patches(), form, target_.components(), integration_};
  }

  /// The step's fixed coefficients become that share of what the iterate lacks of the Dirichlet data.
  void aim(double share) {
    const int width = target_.components();
    for (int c = 0; c < width; ++c) {
      for (const Id id : target_.fixed_functions(c)) {
        const std::size_t place = std::size_t{id} * width + c;
        step_.fixed_value(id, c) =
            share * (target_.numbering().fixed[place] - iterate_[static_cast<Eigen::Index>(place)]);
      }
    }
  }

  /// Returns whether the iterate is the solution.
  bool take_step() {
    const DiscreteForm<D> form = form_at(iterate_);
    aim(1);
    GalerkinSystem<D> system(step_, form, options_, allows_kinks_, &problem_);
    Buffer<double> lifting = system.load();
    const Timings before = last_.solution.seconds;
    last_ = system.solution();
    for (double Timings::*part : {&Timings::assemble, &Timings::analyze, &Timings::factorize, &Timings::solve})
      last_.solution.seconds.*part += before.*part;
    const Coefficients correction = coefficients_of(last_.solution.splines);
    const double length = correction.stableNorm();
    const double size = (iterate_ + correction).stableNorm();
    if (length <= options_.tolerance * size) return iterate_ += correction, true;
    const Buffer<double> residual = form.load(step_.numbering());
    for (std::size_t i = 0; i < lifting.size(); ++i) lifting[i] -= residual[i];

    for (double damping = 1; damping > 1e-8; damping /= 2) {
      Coefficients trial = iterate_ + damping * correction;
      Buffer<double> load;
      try {
        load = form_at(trial).load(step_.numbering());
      } catch (const InputError&) {
        continue;  // the step leaves the range in which the equation is defined
      }
      for (std::size_t i = 0; i < load.size(); ++i) load[i] += (1 - damping) * lifting[i];
      if (!std::isfinite(dot(load, load))) continue;
      aim(1 - damping);
      const Coefficients next = coefficients_of(step_.splines(system.solve(std::move(load)).unknowns));
      if (next.stableNorm() <= (1 - damping / 4) * length) {
        const bool is_done = damping == 1 && next.stableNorm() <= options_.tolerance * size;
        iterate_ = is_done ? trial + next : trial;
        return is_done;
      }
      // Rounding sets a floor.
      if (length <= 1e-7 * size) return true;
    }
    throw SolverError(
        "Newton's method found no step that helps: the equation may have no solution near the guess, or the derivative "
        "may be wrong");
  }

  const Problem<D>& problem_;
  const Layout<D>& target_;
  Layout<D> step_;
  SolveOptions options_;
  Integration integration_;
  bool allows_kinks_ = false;
  Coefficients iterate_;
  Solved<D> last_;
};

}  // namespace

template <int D>
Solved<D> solve_by_newton(const Problem<D>& problem, const Layout<D>& layout, const SolveOptions& options,
                          const Integration& integration) {
  return Newton<D>(problem, layout, options, integration).run();
}

WEFT_IN_BOTH_DIMENSIONS(solve_by_newton);

}  // namespace weft::detail
