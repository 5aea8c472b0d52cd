// What the neighbours of a sample of sites say about a cloud, before any surface is fitted.
#pragma once

#include "kernels/fitting/cloud.hpp"

namespace weft::detail {

/// The standard deviation of the heights' noise: the typical misfit of local polynomials, at the degree from which a
/// higher one gains little. It is 0 if there is no such degree, as for exact data, or if there are under 40 sites.
double estimate_noise(const Cloud& cloud);

/// About the error of linear interpolation between the sites: the root mean square misfit of local planes.
double linear_misfit(const Cloud& cloud);

/// The share of a domain that is much farther from any site than sites are from each other.
double share_in_gaps(const Cloud& cloud, const Box& domain);

}  // namespace weft::detail
