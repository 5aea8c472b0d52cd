// The public ways to Poisson's equation on a whole domain.

#include <set>

#include "kernels/approximation/energy_errors.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/solve.hpp"
#include "kernels/evaluation/patch_field.hpp"

namespace weft::multipatch {

using namespace detail;

template <int D>
Solution<D> solve(const Domain<D>& domain, const Spaces<D>& spaces, const PoissonProblem& problem,
                  const SolveOptions& options) {
  return solve_posed<D>(spaces, Posed<D>(problem, &data_of(domain)), options).solution;
}

template <int D>
Adapted<D> adapt_poisson(const Domain<D>& domain, const Spaces<D>& start, const PoissonProblem& problem,
                         const BasicAdaptOptions<D>& options, const SolveOptions& solve_options,
                         const std::type_identity_t<std::function<bool(const Step<D>&)>>& progress) {
  return adapt_posed(start, Posed<D>(problem, &data_of(domain)), Steering<D>::on(data_of(domain), options, progress),
                     solve_options);
}

template <int D>
ErrorNorms error_norms(const Domain<D>& domain, const Splines<D>& splines, const std::vector<Field>& exact,
                       bool up_to_constant) {
  const Mappings<D>& mappings = data_of(domain).mappings;
  require_on(mappings, splines);
  if (up_to_constant && exact.size() > 1) throw InputError("only a scalar's error can be measured up to a constant");
  std::vector<Comparison<D>> patches;
  for (std::size_t i = 0; i < mappings.size(); ++i) {
    if (exact.size() != static_cast<std::size_t>(splines[i].dimension()))
      fail<InputError>("there are ", exact.size(), " exact fields for ", splines[i].dimension(), " components");
    for (int c = 0; c < splines[i].dimension(); ++c)
      patches.push_back(
          {component_of(splines[i], c), {field_on(mappings[i].get(), exact[c]), {}, up_to_constant}, mappings[i]});
  }
  return all_error_norms(patches).plain;
}

template <int D>
double flux(const Domain<D>& domain, const Splines<D>& solution, const std::vector<PatchSide>& sides,
            const Field& diffusion) {
  const Mappings<D>& mappings = data_of(domain).mappings;
  require_on(mappings, solution);
  double total = 0;
  for (const PatchSide& side : std::set(sides.begin(), sides.end())) {
    require_side<D>(side, mappings.size());
    require_scalar(solution[side.patch]);
    const Mapping<D>* const mapping = mappings[side.patch].get();
    total += flux_through(solution[side.patch], field_on(mapping, diffusion), mapping, side.side);
  }
  return total;
}

WEFT_IN_BOTH_DIMENSIONS(solve);
WEFT_IN_BOTH_DIMENSIONS(adapt_poisson);
WEFT_IN_BOTH_DIMENSIONS(error_norms);
WEFT_IN_BOTH_DIMENSIONS(flux);

}  // namespace weft::multipatch
