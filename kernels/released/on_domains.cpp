// The functions of release 2.0 that take a domain and a problem, as forwards.
#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/equations.hpp>

#include "kernels/released/options.hpp"

namespace weft::multipatch {
namespace {

RefineOptions graded(detail::GradedHalvings options) {
  return {.strategy = Strategy::graded, .halvings = options.halvings.value};
}

}  // namespace

void refine(const Domain<2>& domain, Spaces<2>& patches, const Marks& marks, detail::GradedHalvings options) {
  refine(domain, patches, marks, graded(options));
}
void refine(const Domain<3>& domain, Spaces<3>& patches, const Marks& marks, detail::GradedHalvings options) {
  refine(domain, patches, marks, graded(options));
}
void refine(const Domain<2>& domain, Splines<2>& patches, const Marks& marks, detail::GradedHalvings options) {
  refine(domain, patches, marks, graded(options));
}
void refine(const Domain<3>& domain, Splines<3>& patches, const Marks& marks, detail::GradedHalvings options) {
  refine(domain, patches, marks, graded(options));
}

template <int D>
Solution<D> solve(const Domain<D>& domain, const Spaces<D>& spaces, const PoissonProblem& problem,
                  const SolveOptions& options) {
  return forms::solve(equations::poisson(domain, problem), domain, spaces, detail::as_released(options));
}

template <int D>
Adapted<D> adapt_poisson(const Domain<D>& domain, const Spaces<D>& start, const PoissonProblem& problem,
                         const BasicAdaptOptions<D>& options, const SolveOptions& solve_options,
                         const forms::Progress<D>& progress) {
  return forms::adapt(equations::poisson(domain, problem), domain, start, options, detail::as_released(solve_options),
                      progress);
}

template <int D>
ErrorNorms error_norms(const Domain<D>& domain, const Splines<D>& splines, const std::vector<Field>& exact,
                       bool up_to_constant) {
  if (up_to_constant && exact.size() > 1) throw InputError("only a scalar's error can be measured up to a constant");
  if (exact.empty()) throw InputError("there are 0 exact fields");
  const forms::Errors errors = forms::errors_of({}, domain, splines, {exact, {}, up_to_constant});
  return {errors.l2, errors.h1};
}

template <int D>
double flux(const Domain<D>& domain, const Splines<D>& solution, const std::vector<PatchSide>& sides,
            const Field& diffusion) {
  Spaces<D> spaces;
  for (const BasicSpline<D>& spline : solution) {
    detail::require_one_component(spline);
    spaces.push_back(spline.space());
  }
  // A coefficient that jumps at the side has the value of the element inside.
  const auto density = [u = forms::Given(solution), diffusion](forms::At at) {
    const std::array<double, 3> inside{at.x() - 1e-7 * at.size() * at.normal(0),
                                       at.y() - 1e-7 * at.size() * at.normal(1),
                                       at.z() - 1e-7 * at.size() * at.normal(2)};
    double a = 0;
    diffusion.sample({{{&inside[0], 1}, {&inside[1], 1}, {&inside[2], 1}}, {}}, {&a, 1});
    return a * (at(u.d(0)) * at.normal(0) + at(u.d(1)) * at.normal(1) + at(u.d(2)) * at.normal(2));
  };
  return forms::integrate(domain, spaces, density, sides);
}

WEFT_IN_BOTH_DIMENSIONS(solve);
WEFT_IN_BOTH_DIMENSIONS(adapt_poisson);
WEFT_IN_BOTH_DIMENSIONS(error_norms);
WEFT_IN_BOTH_DIMENSIONS(flux);

}  // namespace weft::multipatch

namespace weft::elasticity {
namespace {

/// These return the displacement alone, on the spaces that they are given.
template <int D>
forms::Equation on_one_space(const Domain<D>& domain, Problem problem) {
  problem.mixed = false;
  return equations::elasticity(domain, problem);
}

}  // namespace

template <int D>
Solution<D> solve(const Domain<D>& domain, const Spaces<D>& spaces, const Problem& problem,
                  const SolveOptions& options) {
  return forms::solve(on_one_space(domain, problem), domain, spaces, detail::as_released(options));
}

template <int D>
Adapted<D> adapt(const Domain<D>& domain, const Spaces<D>& start, const Problem& problem,
                 const BasicAdaptOptions<D>& options, const SolveOptions& solve_options,
                 const forms::Progress<D>& progress) {
  return forms::adapt(on_one_space(domain, problem), domain, start, options, detail::as_released(solve_options),
                      progress);
}

WEFT_IN_BOTH_DIMENSIONS(solve);
WEFT_IN_BOTH_DIMENSIONS(adapt);

}  // namespace weft::elasticity
