#include <weft/space.hpp>

#include <tuple>

#include <weft/error.hpp>

#include "engine/mesh/line_edit.hpp"
#include "engine/mesh/tensor.hpp"
#include "engine/queries.hpp"

namespace weft {

using namespace detail;

template <int D>
BasicSpace<D>::BasicSpace(std::shared_ptr<SpaceData<D>> data) : data_(std::move(data)) {}

template <int D>
BasicSpace<D> BasicSpace<D>::uniform(DegreeIn<D> degree, PerAxis<std::size_t, D> cells, const BoxIn<D>& domain) {
  require_valid(degree);
  require_valid(domain);
  if (!on_all_axes<D>([&](Axis axis) { return cells[axis] > 0; }))
    throw InputError("a mesh needs at least one cell in each direction");
  require_room(product_over<D>([&](Axis axis) { return static_cast<double>(cells[axis]) + degree[axis]; }));
  require_room(static_cast<double>(largest_of(cells)), bytes_for_knot);
  PerAxis<std::vector<double>, D> breaks;
  for (const Axis axis : axes<D>) {
    breaks[axis] = {domain[axis].lo};
    append_equal_cells(domain[axis], cells[axis], breaks[axis]);
  }
  return open_tensor_space(degree, breaks);
}

Space TensorMeshes<2>::from_breaks(Degree degree, const std::vector<double>& x, const std::vector<double>& y) {
  return open_tensor_space(degree, {x, y});
}

Space TensorMeshes<2>::from_knots(Degree degree, const std::vector<double>& x, const std::vector<double>& y) {
  return tensor_space(degree, {x, y});
}

volume::Space TensorMeshes<3>::from_breaks(volume::Degree degree, const List& x, const List& y, const List& z) {
  return open_tensor_space(degree, {x, y, z});
}

volume::Space TensorMeshes<3>::from_knots(volume::Degree degree, const List& x, const List& y, const List& z) {
  return tensor_space(degree, {x, y, z});
}

template <int D>
DegreeIn<D> BasicSpace<D>::degree() const {
  return data_->degree;
}
template <int D>
BoxIn<D> BasicSpace<D>::domain() const {
  return data_->domain;
}
template <int D>
bool BasicSpace<D>::is_open() const {
  return data_->open;
}
template <int D>
std::size_t BasicSpace<D>::function_count() const {
  return data_->function_count();
}
template <int D>
std::size_t BasicSpace<D>::element_count() const {
  return data_->counted_elements();
}
template <int D>
std::size_t BasicSpace<D>::meshline_count() const {
  return data_->mesh().line_count();
}

template <int D>
std::span<const double> BasicSpace<D>::knots(Id function, Axis axis) const {
  require_id(function, function_count(), "function");
  require_axis<D>(axis);
  return data_->knots_of(function)[axis];
}

template <int D>
double BasicSpace<D>::weight(Id function) const {
  require_id(function, function_count(), "function");
  return data_->weight(function);
}

template <int D>
BoxIn<D> BasicSpace<D>::support(Id function) const {
  require_id(function, function_count(), "function");
  return data_->support(function);
}

template <int D>
PointIn<D> BasicSpace<D>::greville(Id function) const {
  require_id(function, function_count(), "function");
  PerAxis<KnotArray, D> room;
  const Knots<D> own = data_->knots_of(function, room);
  PointIn<D> point;
  for (const Axis axis : axes<D>) {
    const auto interior = own[axis].subspan(1, degree()[axis]);
    double offsets = 0;  // from the first, so that equal knots give exactly their value
    for (const double knot : interior) offsets += knot - interior[0];
    point[axis] = interior[0] + offsets / degree()[axis];
  }
  return point;
}

template <int D>
BoxIn<D> BasicSpace<D>::element(Id element) const {
  require_id(element, element_count(), "element");
  return data_->element(element);
}

template <int D>
Id BasicSpace<D>::element_at(PointIn<D> point) const {
  Cursor cursor;
  return locate(*data_, clamp_to_domain(point, domain()), cursor);
}

template <int D>
std::vector<Id> BasicSpace<D>::functions_on(Id element) const {
  require_id(element, element_count(), "element");
  Buffer<Id> functions;
  FunctionFinder<D>(*data_).append(element, functions);
  return {functions.begin(), functions.end()};
}

template <int D>
std::vector<Id> BasicSpace<D>::functions_on(Side side) const {
  const Axis axis = axis_of(side);
  require_axis<D>(axis);
  const double at = position_of(side, domain());
  std::vector<Id> functions;
  Cursor cursor;
  visit_touching<D>(*data_, Things::functions, edge_of(side, domain()), cursor, [&](Id id, const Knots<D>& own) {
    if (multiplicity_of(at, own[axis]) > degree()[axis]) functions.push_back(id);
  });
  std::sort(functions.begin(), functions.end());
  return functions;
}

template <int D>
std::vector<BasicMeshline<D>> BasicSpace<D>::meshlines() const {
  std::vector<BasicMeshline<D>> lines;
  lines.reserve(meshline_count());
  for (const Axis axis : axes<D>) {
    for (Id id = 0; id < data_->mesh().lines[axis].size(); ++id) lines.push_back(data_->mesh().line(axis, id));
  }
  std::sort(lines.begin(), lines.end(), [](const BasicMeshline<D>& a, const BasicMeshline<D>& b) {
    return std::tuple(a.axis, a.at, start_of(a.along), a.multiplicity) <
           std::tuple(b.axis, b.at, start_of(b.along), b.multiplicity);
  });
  return lines;
}

template class BasicSpace<2>;
template class BasicSpace<3>;

}  // namespace weft
