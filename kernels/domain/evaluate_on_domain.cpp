#include "kernels/domain/ownership.hpp"
#include "kernels/evaluation/physical_points.hpp"

namespace weft::multipatch {
namespace {

/// The owner of each place answers for it.
template <int D, class Evaluate>
std::vector<double> from_owners(const Splines<D>& splines, const std::vector<Place<D>>& places,
                                const Evaluate& evaluate) {
  const detail::Ranks* const ranks = detail::ranks_of(splines);
  return together(ranks, [&] {
    std::vector<double> values = evaluate();
    for (std::size_t k = 0; k < values.size() && ranks != nullptr; ++k) {
      const Place<D>& place = places[k / (values.size() / places.size())];
      const detail::SpaceData<D>& space = detail::data_of(splines[place.patch].space());
      if (!space.part->owns(detail::clamp_to_domain(place.parameter, space.domain))) values[k] = 0;
    }
    if (ranks != nullptr) ranks->add_up(values);
    return values;
  });
}

}  // namespace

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
  return from_owners(splines, places, [&] {
    if (domain.directions() == 3) return detail::evaluate_located<3, D>(splines, mappings, places, order);
    return detail::evaluate_located<D, D>(splines, mappings, places, order);
  });
}

template <int D>
std::vector<double> evaluate(const Domain<D>& domain, const Splines<D>& splines,
                             const std::vector<volume::Point>& points, bool gradient) {
  const detail::Mappings<D>& mappings = detail::data_of(domain).mappings;
  detail::require_on(mappings, splines);
  const std::vector<Place<D>> places = locate(domain, points);
  return from_owners(splines, places,
                     [&] { return detail::evaluate_located<3>(splines, mappings, places, gradient ? 1 : 0); });
}

WEFT_IN_BOTH_DIMENSIONS(locate);
WEFT_IN_BOTH_DIMENSIONS(evaluate_at);
WEFT_IN_BOTH_DIMENSIONS(evaluate);

}  // namespace weft::multipatch
