#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/physical_points.hpp"

namespace weft::multipatch {

template <int D>
std::vector<Place<D>> locate(const Domain<D>& domain, const std::vector<volume::Point>& points) {
  return detail::places_of(detail::data_of(domain).mappings, points);
}

template <int D>
std::vector<double> evaluate_at(const Domain<D>& domain, const Splines<D>& splines, const std::vector<Place<D>>& places,
                                int order) {
  const detail::Mappings<D>& mappings = detail::data_of(domain).mappings;
  detail::require_on(mappings, splines);
  for (const Place<D>& place : places) detail::require_side<D>({place.patch}, mappings.size());
  if (domain.directions() == 3) return detail::evaluate_located<3, D>(splines, mappings, places, order);
  return detail::evaluate_located<D, D>(splines, mappings, places, order);
}

template <int D>
std::vector<double> evaluate(const Domain<D>& domain, const Splines<D>& splines,
                             const std::vector<volume::Point>& points, bool gradient) {
  const detail::Mappings<D>& mappings = detail::data_of(domain).mappings;
  detail::require_on(mappings, splines);
  return detail::evaluate_located<3>(splines, mappings, locate(domain, points), gradient ? 1 : 0);
}

WEFT_IN_BOTH_DIMENSIONS(locate);
WEFT_IN_BOTH_DIMENSIONS(evaluate_at);
WEFT_IN_BOTH_DIMENSIONS(evaluate);

}  // namespace weft::multipatch
