#pragma once

#include <Eigen/Core>

#include <weft/space.hpp>

namespace weft::detail {

/// Row r is function functions_on(element)[r] in the Bernstein basis of the element, with the x index fastest.
template <int D>
Eigen::MatrixXd extraction_on(const BasicSpace<D>& space, Id element);

}  // namespace weft::detail
