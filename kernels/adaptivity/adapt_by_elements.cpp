// The loop on a user's errors by element.

#include <weft/forms.hpp>

#include "kernels/adaptivity/loop.hpp"
#include "kernels/estimation/sharing.hpp"

namespace weft::forms {

using namespace detail;

template <int D>
Adapted<D> adapt(const Domain<D>& domain, const Spaces<D>& start,
                 const std::type_identity_t<std::function<Estimated<D>(const Spaces<D>&, const Splines<D>&)>>& compute,
                 const BasicAdaptOptions<D>& options,
                 const std::type_identity_t<std::function<bool(const Step<D>&)>>& progress) {
  const DomainData<D>& data = data_of(domain);
  require_whole_on(data.mappings, start);
  const auto take_step = [&](const Splines<D>& previous) {
    Estimated<D> result = compute(spaces_of(previous), previous);
    require_whole_on(data.mappings, result.solution.splines);
    require_one_each(result.squared_errors.size(), start.size(), "lists of errors");
    LoopStep<D> current{{std::move(result.solution)}};
    for (std::size_t i = 0; i < start.size(); ++i) {
      const std::vector<double>& errors = result.squared_errors[i];
      const SpaceData<D>& space = data_of(current.step.solution.splines[i].space());
      if (errors.size() != space.element_count())
        fail<InputError>("there are ", errors.size(), " errors for the ", space.element_count(), " elements of patch ",
                         i);
      if (std::any_of(errors.begin(), errors.end(), [](double error) { return !(error >= 0); }))
        throw InputError("a squared error is negative, or not a number");
      current.step.estimate = std::hypot(current.step.estimate, std::sqrt(total_of(errors)));
      current.indicators.push_back(share_among_functions(space, errors));
    }
    return current;
  };
  return run_loop<D>(data.topology, start, {take_step},
                     LoopControl<D>::of(options, &data, RegionsIn::physical, progress))
      .on_domain();
}

template Adapted<2> adapt<2>(const Domain<2>&, const Spaces<2>&,
                             const std::function<Estimated<2>(const Spaces<2>&, const Splines<2>&)>&,
                             const AdaptOptions&, const std::function<bool(const Step<2>&)>&);
template Adapted<3> adapt<3>(const Domain<3>&, const Spaces<3>&,
                             const std::function<Estimated<3>(const Spaces<3>&, const Splines<3>&)>&,
                             const volume::AdaptOptions&, const std::function<bool(const Step<3>&)>&);

}  // namespace weft::forms
