#include "kernels/pictures/canvas.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

namespace weft::detail {

template <int D>
void require_valid_views(const std::vector<BasicView<D>>& views) {
  if (views.empty()) throw InputError("there is nothing to draw");
  for (const BasicView<D>& view : views) {
    for (const auto* spline : {&view.field, &view.geometry}) {
      if (*spline && (*spline)->space().domain() != view.space.domain()) {
        throw InputError("a picture's field and geometry must have the domain of its space");
      }
    }
    if (view.geometry && view.geometry->dimension() < D)
      fail<InputError>("a picture's geometry needs at least ", D == 2 ? "two" : "three", " components");
  }
}

template void require_valid_views(const std::vector<View>&);
template void require_valid_views(const std::vector<volume::View>&);

std::vector<Point> physical(const View& view, std::vector<Point> parameters) {
  if (!view.geometry) return parameters;
  const std::vector<double> values = evaluate(*view.geometry, parameters);
  const std::size_t dimension = view.geometry->dimension();
  for (std::size_t i = 0; i < parameters.size(); ++i)
    parameters[i] = {values[i * dimension], values[i * dimension + 1]};
  return parameters;
}

}  // namespace weft::detail
