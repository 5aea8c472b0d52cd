#include "kernels/evaluation/extraction.hpp"

#include <weft/detail/boxes.hpp>

#include "kernels/evaluation/simd.hpp"

namespace weft::detail {

template <int D>
Eigen::MatrixXd extraction_on(const BasicSpace<D>& space, Id element) {
  const std::vector<Id> functions = space.functions_on(element);
  const auto orders = per_axis<D>([&](Axis axis) { return static_cast<std::size_t>(space.degree()[axis] + 1); });
  // Each lane takes a function.
  const std::size_t packs = (functions.size() + lanes - 1) / lanes;
  PerAxis<Packs, D> pieces;
  Packs knots;
  Packs ends;
  for (const Axis axis : axes<D>) {
    const std::size_t length = orders[axis] + 1;
    knots.resize(packs * length);
    for (std::size_t f = 0; f < packs * lanes; ++f) {
      const std::span<const double> own = space.knots(functions[std::min(f, functions.size() - 1)], axis);
      for (std::size_t k = 0; k < length; ++k) knots.at(f / lanes * length + k, f % lanes) = own[k];
    }
    const Interval range = space.element(element)[axis];
    std::fill_n(std::fill_n(ends.resize(2), lanes, range.lo), lanes, range.hi);
    bernstein_pieces(space.degree()[axis], packs, knots.data(), ends.data(), nullptr,
                     pieces[axis].resize(packs * orders[axis]));
  }
  Eigen::MatrixXd extraction(functions.size(), product_over<D>([&](Axis axis) { return orders[axis]; }));
  for (Eigen::Index k = 0; k < extraction.cols(); ++k) {
    const PerAxis<std::size_t, D> index = place_in(orders, k);
    for (std::size_t f = 0; f < functions.size(); ++f) {
      extraction(static_cast<Eigen::Index>(f), k) =
          space.weight(functions[f]) * product_over<D>([&](Axis axis) {
            return pieces[axis].at(f / lanes * orders[axis] + index[axis], f % lanes);
          });
    }
  }
  return extraction;
}

WEFT_IN_BOTH_DIMENSIONS(extraction_on);

}  // namespace weft::detail
