// Which elements of a fit are worth refining.
#pragma once

#include "engine/space_data.hpp"
#include "kernels/fitting/cloud.hpp"

namespace weft::detail {

/// Keeps of the elements in `misses` those around which the residuals show more than noise of that size would.
/// `residuals` has one for each site.
Buffer<Id> beyond_noise(const SpaceData<2>& space, const Cloud& cloud, std::span<const double> residuals, double noise,
                        std::span<const Id> misses);

/// Drops the elements that are far smaller than the gaps between the sites around them: nothing can be gained there.
Buffer<Id> worth_refining(const SpaceData<2>& space, const Cloud& cloud, std::span<const Id> elements);

/// 1 for the most central function of each of the elements, and 0 for all others.
std::vector<double> central_functions(const Space& space, std::span<const Id> elements);

}  // namespace weft::detail
