#include "kernels/operators/given.hpp"

#include <weft/detail/message.hpp>

#include "engine/base/parallel.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/unknowns/fields.hpp"

namespace weft {

forms::Given::Given(Field field, std::string name)
    : data_(std::make_shared<detail::GivenData>(std::move(field), std::move(name))) {}

template <int D>
forms::Given::Given(Splines<D> splines) {
  auto data = std::make_shared<detail::GivenData>(std::move(splines), "a given spline");
  for (const BasicSpline<D>& spline : std::get<Splines<D>>(data->source))
    std::get<D - 2>(data->carried).push_back(detail::carried_if_possible(spline));
  data_ = std::move(data);
}

template <int D>
forms::Given::Given(const Fields<D>& fields) {
  if (fields.list.size() == 1 && !detail::is_piola(fields.list[0].conformity)) {
    *this = Given(fields.list[0].splines);
    return;
  }
  std::vector<detail::GivenData::Component> components;
  for (const multipatch::FieldSplines<D>& field : fields.list) {
    std::vector<Given> parts;
    for (Splines<D>& own : detail::parts_of(field)) parts.emplace_back(std::move(own));
    for (int c = 0; c < detail::components_of(field); ++c) components.push_back({field.conformity, parts, c});
  }
  data_ = std::make_shared<detail::GivenData>(std::move(components), "a given solution");
}

template forms::Given::Given(const Fields<2>&);
template forms::Given::Given(const Fields<3>&);
template forms::Given::Given(Splines<2>);
template forms::Given::Given(Splines<3>);

namespace detail {

const Column& GivenData::table(std::size_t patch) const {
  const auto make = [&]<int D>(const multipatch::Splines<D>* splines) {
    for (std::size_t i = 0; splines != nullptr && i < splines->size(); ++i)
      tables_.push_back(polynomial_table((*splines)[i]));
  };
  std::call_once(has_tables_, [&] {
    tables_.clear();
    make(std::get_if<multipatch::Splines<2>>(&source));
    make(std::get_if<multipatch::Splines<3>>(&source));
  });
  return tables_[patch];
}

template <int D>
BasicSpline<D> component_of(const BasicSpline<D>& spline, int component) {
  if (component < 0 || component >= spline.dimension())
    fail<InputError>("the spline has no component ", component, ": it has ", spline.dimension(), ", numbered from 0");
  if (spline.dimension() == 1) return spline;
  const std::size_t width = spline.is_rational() ? 2 : 1;
  const Column& all = Access::coefficients(spline);
  Buffer<double> own(width * spline.space().function_count());
  parallel_each(own.size() / width, light_grain, [&](std::size_t id) {
    own[width * id + width - 1] = all[id].back();
    own[width * id] = all[id][component];
  });
  return width == 2 ? BasicSpline<D>::rational(spline.space(), own, 1) : BasicSpline<D>(spline.space(), own);
}

WEFT_IN_BOTH_DIMENSIONS(component_of);

}  // namespace detail
}  // namespace weft
