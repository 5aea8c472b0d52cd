#include "kernels/assembly/integrals.hpp"

#include <set>

#include "kernels/assembly/form_kernel.hpp"
#include "kernels/domain/domain.hpp"

namespace weft {
namespace detail {

template <int D>
forms::ByElement integrate_on(const Mappings<D>& mappings, const multipatch::Spaces<D>& spaces,
                              const forms::Density& density, const std::optional<std::vector<PatchSide>>& sides) {
  require_on(mappings, spaces);
  std::vector<std::set<std::optional<Side>>> places(spaces.size());
  for (const PatchSide side : sides.value_or(std::vector<PatchSide>())) {
    require_side<D>(side, spaces.size());
    places[side.patch].insert(side.side);
  }
  forms::ByElement all(spaces.size());
  parallel_chunks(spaces.size(), [&](std::size_t i) {
    const PatchOf<D> patch{data_of(spaces[i]), mappings[i].get(), i, spaces.size()};
    all[i] = large_vector<double>(patch.space.element_count());
    if (!sides) places[i].insert(std::nullopt);
    for (const std::optional<Side> side : places[i]) {
      const Buffer<double> parts =
          integrate_term<D>(patch, {density.integrand, side}, {patch.space, 0, 3, share_of(patch.mapping)});
      parallel_each(parts.size(), light_grain, [&](std::size_t element) { all[i][element] += parts[element]; });
    }
  });
  return all;
}

double total_of(const forms::ByElement& parts) {
  return parallel_sum<double>(parts.size(), 1, [&](std::size_t i) { return total_of(parts[i]); });
}

WEFT_IN_BOTH_DIMENSIONS(integrate_on);

}  // namespace detail

namespace forms {

template <int D>
ByElement integrate_elements(const Domain<D>& domain, const Spaces<D>& spaces, const Density& density,
                             const std::optional<std::vector<PatchSide>>& sides) {
  return detail::integrate_on(detail::data_of(domain).mappings, spaces, density, sides);
}

template <int D>
double integrate(const Domain<D>& domain, const Spaces<D>& spaces, const Density& density,
                 const std::optional<std::vector<PatchSide>>& sides) {
  return detail::total_of(integrate_elements(domain, spaces, density, sides));
}

WEFT_IN_BOTH_DIMENSIONS(integrate_elements);
WEFT_IN_BOTH_DIMENSIONS(integrate);

}  // namespace forms
}  // namespace weft
