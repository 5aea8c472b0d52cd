// Splines at physical points of a mapped domain.
#pragma once

#include <weft/multipatch.hpp>

#include "kernels/evaluation/mapping.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {

template <int D>
struct Nearest {
  PointIn<D> parameter;
  double distance = std::numeric_limits<double>::infinity();
};

/// Finds the parameter in a box whose image is nearest to a point. The map must be nearly affine on the box, which may
/// be flat. Scratch for one task.
template <int D>
class NearestSearch {
 public:
  explicit NearestSearch(const Mapping<D>& mapping)
      : dimension_(mapping.spline.dimension()),
        evaluator_(mapping.spline, mapping.polynomials, 1),
        values_((D + 1) * dimension_) {}

  Nearest<D> operator()(const volume::Point& target, const BoxIn<D>& box, double close_enough);

 private:
  std::size_t dimension_;
  PointEvaluator<D> evaluator_;
  std::vector<double> values_;
};

template <int D>
using Located = multipatch::Place<D>;

// In these, z is not looked at on a planar domain. In the first two, a point that is outside throws InputError, unless
// it is so by a millionth of the domain's size, or by what rounding it to four digits or more explains.

template <int D>
std::vector<Located<D>> places_of(const Mappings<D>& mappings, const std::vector<volume::Point>& points);
/// One on each patch that holds the point.
template <int D>
std::vector<Located<D>> all_places_of(const Mappings<D>& mappings, const volume::Point& point);

/// For each point, every place that maps to it, some more than once.
template <int D>
std::vector<std::vector<Located<D>>> preimages_of(const Mappings<D>& mappings,
                                                  const std::vector<volume::Point>& points);

/// As evaluate(), but the derivatives are with respect to E physical coordinates. They are NaN where the map is
/// singular, and are refused above order 8, or above 1 if E is not D.
template <int E, int D>
std::vector<double> evaluate_located(const std::vector<BasicSpline<D>>& splines, const Mappings<D>& mappings,
                                     const std::vector<Located<D>>& places, int order);

}  // namespace weft::detail
