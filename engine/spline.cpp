#include <weft/spline.hpp>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/mesh/edit.hpp"
#include "engine/mesh/snapping.hpp"
#include "engine/queries.hpp"

namespace weft {

using namespace detail;

template <int D>
BasicSpline<D>::BasicSpline(BasicSpace<D> space, std::span<const double> coefficients, int dimension)
    : space_(std::move(space)) {
  if (dimension < 1) fail<InputError>("a coefficient needs at least one component, not ", dimension);
  if (dimension > limits::dimension) {
    fail<LimitError>("a coefficient has ", dimension, " components, and the limit is ", limits::dimension);
  }
  const std::size_t count = space_.function_count();
  if (coefficients.size() != count * dimension) {
    fail<InputError>(count, " functions with ", dimension, " components each need ", count * dimension,
                     " coefficients, not ", coefficients.size());
  }
  coefficients_ = std::make_shared<Column>(dimension);
  coefficients_->resize(count);
  const std::span<double> stored = coefficients_->all();
  parallel_each(stored.size(), light_grain, [&](std::size_t i) {
    if (!std::isfinite(coefficients[i])) {
      fail<InputError>("the coefficient of function ", i / dimension, " is not finite: ", coefficients[i]);
    }
    stored[i] = coefficients[i];
  });
}

template <int D>
BasicSpline<D> BasicSpline<D>::rational(BasicSpace<D> space, std::span<const double> homogeneous, int dimension) {
  if (dimension < 1) throw InputError("a rational coefficient needs at least one component besides its weight");
  BasicSpline<D> spline(std::move(space), homogeneous, std::min(dimension, limits::dimension) + 1);
  for (std::size_t id = 0; id < spline.space().function_count(); ++id) {
    const double weight = (*spline.coefficients_)[id].back();
    if (weight <= 0) fail<InputError>("the NURBS weight of function ", id, " is not positive: ", weight);
  }
  spline.rational_ = true;
  return spline;
}

template <int D>
BasicSpline<D> BasicSpline<D>::identity(BasicSpace<D> space) {
  const SpaceData<D>& data = data_of(space);
  if (data.open && !data.n2s && element_table(data).ids.size() != space.element_count() * data.local_dimension()) {
    throw InputError("Greville points give the identity map only on an N2S mesh: make it first, then refine it");
  }
  if (data.hierarchy() != nullptr) data.make_rows();
  Buffer<double> points(D * space.function_count());
  parallel_each(space.function_count(), light_grain, [&](std::size_t id) {
    const PointIn<D> point = space.greville(static_cast<Id>(id));
    for (const Axis axis : axes<D>)
      points[D * id + static_cast<int>(axis)] = point[axis] / data.weight(static_cast<Id>(id));
  });
  return {std::move(space), points, D};
}

template <int D>
int BasicSpline<D>::dimension() const {
  return static_cast<int>(coefficients_->width()) - (rational_ ? 1 : 0);
}

template <int D>
std::span<const double> BasicSpline<D>::coefficients() const {
  return coefficients_->all();
}

template <int D>
BasicRefinable<D>::BasicRefinable(BasicSpline<D>& spline) : space_(&Access::space(spline)), spline_(&spline) {}

namespace {

template <int D>
void insert_snapped(BasicRefinable<D> target, const std::vector<BasicMeshline<D>>& lines) {
  const SnappedLines<D> snapped = snap_lines(data_of(target.space()).mesh(), lines);
  MeshTables<D>& tables = Access::writable_tables(target);
  Edit<D> edit(tables, Access::writable_coefficients(target));
  for (const Axis axis : axes<D>) edit.lines(axis).add_knots(snapped.new_knots[axis]);
  edit.insert(snapped.lines);
  edit.commit(false);
  tables.has_whole_cuts = false;
}

}  // namespace

void insert_lines(Refinable target, const std::vector<Meshline>& lines) { insert_snapped(target, lines); }
void volume::insert_lines(Refinable target, const std::vector<Meshline>& lines) { insert_snapped(target, lines); }

template class BasicSpline<2>;
template class BasicSpline<3>;
template class BasicRefinable<2>;
template class BasicRefinable<3>;

}  // namespace weft
