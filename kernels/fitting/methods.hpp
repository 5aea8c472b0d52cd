#pragma once

#include <optional>

#include "engine/space_data.hpp"
#include "kernels/fitting/cloud.hpp"

namespace weft::detail {

/// A coefficient depends only on the data and on its function's knots, so those that `earlier` has are kept.
Spline fit_locally(const Space& space, const Cloud& cloud, const std::optional<Spline>& earlier, LeftOut left_out = {});

/// On the space of `local`, the local fit of the same sites, which it follows wherever they say little.
Spline fit_least_squares(const Spline& local, const Cloud& cloud, double smoothing, LeftOut left_out = {});

}  // namespace weft::detail
