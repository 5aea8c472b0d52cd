#include <weft/space.hpp>

#include <tuple>

#include <weft/error.hpp>

#include "engine/mesh/queries.hpp"
#include "engine/mesh/tensor.hpp"

namespace weft {

using namespace detail;

Space::Space(std::shared_ptr<SpaceData> data) : data_(std::move(data)) {}

Space Space::uniform(Degree degree, PerAxis<std::size_t> cells, const Box& domain) {
  require_valid(degree);
  require_valid(domain);
  if (cells.x == 0 || cells.y == 0) throw InputError("a mesh needs at least one cell in each direction");
  require_room_for((static_cast<double>(cells.x) + degree.x) * (static_cast<double>(cells.y) + degree.y), degree);
  PerAxis<std::vector<double>> breaks;
  for (const Axis axis : axes) {
    breaks[axis] = {domain[axis].lo};
    append_equal_cells(domain[axis], cells[axis], breaks[axis]);
  }
  return from_breaks(degree, breaks.x, breaks.y);
}

Space Space::from_breaks(Degree degree, const std::vector<double>& x, const std::vector<double>& y) {
  require_valid(degree);
  return from_knots(degree, open_knots(x, degree.x, Axis::x), open_knots(y, degree.y, Axis::y));
}

Space Space::from_knots(Degree degree, const std::vector<double>& x, const std::vector<double>& y) {
  return Access::make_space(make_tensor(degree, {x, y}));
}

Degree Space::degree() const { return data_->degree; }
Box Space::domain() const { return data_->domain; }
bool Space::is_open() const { return data_->open; }
std::size_t Space::function_count() const { return data_->functions.size(); }
std::size_t Space::element_count() const { return data_->elements.size(); }
std::size_t Space::meshline_count() const { return data_->lines.x.size() + data_->lines.y.size(); }

std::span<const double> Space::knots(Id function, Axis axis) const {
  require_id(function, function_count(), "function");
  return data_->functions.coordinates[axis][function];
}

double Space::weight(Id function) const {
  require_id(function, function_count(), "function");
  return data_->weight(function);
}

Box Space::support(Id function) const {
  require_id(function, function_count(), "function");
  return data_->functions.box(function);
}

Point Space::greville(Id function) const {
  Point point;
  for (const Axis axis : axes) {
    const auto interior = knots(function, axis).subspan(1, degree()[axis]);
    double offsets = 0;  // from the first, so that equal knots give exactly their value
    for (const double knot : interior) offsets += knot - interior[0];
    point[axis] = interior[0] + offsets / degree()[axis];
  }
  return point;
}

Box Space::element(Id element) const {
  require_id(element, element_count(), "element");
  return data_->elements.box(element);
}

Id Space::element_at(Point point) const {
  Cursor cursor;
  return locate(*data_, clamp_to_domain(point, domain()), cursor);
}

std::vector<Id> Space::functions_on(Id element) const {
  Cursor cursor;
  Buffer<Id> functions;
  append_functions_on(*data_, this->element(element), cursor, functions);
  return {functions.begin(), functions.end()};
}

std::vector<Id> Space::functions_on(Side side) const {
  const Axis axis = axis_of(side);
  const double at = position_of(side, domain());
  std::vector<Id> functions;
  Cursor cursor;
  data_->functions.touching(edge_of(side, domain()), cursor, [&](Id id) {
    if (multiplicity_of(at, knots(id, axis)) > degree()[axis]) functions.push_back(id);
  });
  std::sort(functions.begin(), functions.end());
  return functions;
}

std::vector<Meshline> Space::meshlines() const {
  std::vector<Meshline> lines;
  lines.reserve(meshline_count());
  for (const Axis axis : axes) {
    for (Id id = 0; id < data_->lines[axis].size(); ++id) lines.push_back(data_->line(axis, id));
  }
  std::sort(lines.begin(), lines.end(), [](const Meshline& a, const Meshline& b) {
    return std::tie(a.axis, a.at, a.along.lo, a.multiplicity) < std::tie(b.axis, b.at, b.along.lo, b.multiplicity);
  });
  return lines;
}

}  // namespace weft
