#include <weft/evaluation.hpp>

#include "kernels/domain/domain.hpp"
#include "kernels/operators/given.hpp"

namespace weft {

using namespace detail;

template <int D>
BasicField<D> field_of(const BasicSpline<D>& spline, int component) {
  if (data_of(spline.space()).is_parametric)
    throw InputError("this spline is a solution on a mapped domain, so give that domain too");
  const auto fill = [own = component_of(spline, component)](const PerAxis<std::span<const double>, D>& at,
                                                            std::span<double> values) {
    std::vector<PointIn<D>> points(values.size());
    for (std::size_t i = 0; i < points.size(); ++i) points[i] = per_axis<D>([&](Axis axis) { return at[axis][i]; });
    std::copy_n(evaluate(own, points).begin(), values.size(), values.begin());
  };
  using Span = std::span<const double>;
  if constexpr (D == 2) {
    return [fill](Span x, Span y, std::span<double> values) { fill({x, y}, values); };
  } else {
    return [fill](Span x, Span y, Span z, std::span<double> values) { fill({x, y, z}, values); };
  }
}

WEFT_IN_BOTH_DIMENSIONS(field_of);

namespace multipatch {

template <int D>
Field field_of(const Domain<D>& domain, const Splines<D>& splines, int component) {
  require_whole_on(data_of(domain).mappings, splines);
  Splines<D> own;
  for (const BasicSpline<D>& spline : splines) own.push_back(component_of(spline, component));
  using Span = std::span<const double>;
  return volume::Field([domain, own](Span x, Span y, Span z, std::span<double> values) {
    std::vector<volume::Point> points(values.size());
    for (std::size_t i = 0; i < points.size(); ++i) points[i] = {x[i], y[i], z[i]};
    std::copy_n(multipatch::evaluate(domain, own, points).begin(), values.size(), values.begin());
  });
}

WEFT_IN_BOTH_DIMENSIONS(field_of);

}  // namespace multipatch
}  // namespace weft
