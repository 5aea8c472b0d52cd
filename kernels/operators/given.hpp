#pragma once

#include <mutex>
#include <variant>

#include <weft/integrand.hpp>

#include "kernels/evaluation/element_blocks.hpp"

namespace weft::detail {

struct GivenData : std::enable_shared_from_this<GivenData> {
  /// One component of several fields. With a Piola map it is made of a spline for each direction.
  struct Component {
    multipatch::Conformity conformity;
    std::vector<forms::Given> parts;
    int index;
  };
  using Source =
      std::variant<multipatch::Field, multipatch::Splines<2>, multipatch::Splines<3>, std::vector<Component>>;

  GivenData(Source from, std::string called) : source(std::move(from)), name(std::move(called)) {}

  /// The polynomial_table() of a patch's spline. Only those on other spaces need it, so it is made on first use.
  const Column& table(std::size_t patch) const;

  /// Null unless the patch's space has blocks.
  template <int D>
  const LevelArrays<D>* levels(std::size_t patch) const {
    return std::get<D - 2>(carried)[patch].get();
  }

  Source source;
  std::string name;
  std::tuple<std::vector<std::shared_ptr<const LevelArrays<2>>>, std::vector<std::shared_ptr<const LevelArrays<3>>>>
      carried;

 private:
  mutable std::once_flag has_tables_;
  mutable std::vector<Column> tables_;
};

/// The values of a derivative of one component.
inline const double* values_of(PointArrays& points, const forms::Given& given, Derivative part) {
  return points.values_of(*given[0].data, part);
}

/// A scalar spline. Throws InputError if there is no such component.
template <int D>
BasicSpline<D> component_of(const BasicSpline<D>& spline, int component);

}  // namespace weft::detail
