#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/physical_points.hpp"

namespace weft::multipatch {

template <int D>
std::vector<double> evaluate(const Domain<D>& domain, const Splines<D>& splines,
                             const std::vector<volume::Point>& points, bool gradient) {
  const detail::Mappings<D>& mappings = detail::data_of(domain).mappings;
  detail::require_on(mappings, splines);
  return detail::evaluate_located<3>(splines, mappings, detail::places_of(mappings, points), gradient ? 1 : 0);
}

WEFT_IN_BOTH_DIMENSIONS(evaluate);

}  // namespace weft::multipatch
