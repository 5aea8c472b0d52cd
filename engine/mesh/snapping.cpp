#include "engine/mesh/snapping.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

template <int D, class... Parts>
[[noreturn]] void refuse(const BasicMeshline<D>& line, const Parts&... cause) {
  fail<InputError>(D == 2 ? "the line " : "the rectangle ", line.axis, " = ", line.at, " on ", line.along, ' ',
                   cause...);
}

template <int D, class Visit>
void for_each_coordinate(BasicMeshline<D>& line, const Visit& visit) {
  visit(line.axis, line.at);
  BoxIn<D> box = box_of(line);
  for (const Axis axis : axes<D>) {
    if (axis == line.axis) continue;
    visit(axis, box[axis].lo);
    visit(axis, box[axis].hi);
  }
  line.along = across(box, line.axis);
}

/// Maps each of the sorted `values` to the first of its twins.
Buffer<double> leaders_of(const KnotSet& knots, const Buffer<double>& values) {
  Buffer<double> leaders = values;
  for (std::size_t i = 1; i < values.size(); ++i) {
    if (knots.are_twins(values[i - 1], values[i])) leaders[i] = leaders[i - 1];
  }
  return leaders;
}

}  // namespace

template <int D>
SnappedLines<D> snap_lines(const MeshTables<D>& space, Lines<D> lines) {
  Buffer<BasicMeshline<D>> snapped(lines);
  PerAxis<Buffer<double>, D> values;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    require_axis<D>(lines[i].axis);
    const int order = space.degree[lines[i].axis] + 1;
    if (lines[i].multiplicity < 1 || lines[i].multiplicity > order) {
      refuse(lines[i], "has multiplicity ", lines[i].multiplicity, ", which must be from 1 to degree + 1 = ", order);
    }
    for_each_coordinate(snapped[i], [&](Axis axis, double& value) {
      if (!std::isfinite(value)) refuse(lines[i], "is not finite");
      value = space.knots[axis].snap(value + 0.0);
      if (!covers(space.domain[axis], {value, value})) refuse(lines[i], "leaves the domain ", space.domain);
      if (!space.knots[axis].contains(value)) values[axis].push_back(value);
    });
  }

  SnappedLines<D> result;
  for (const Axis axis : axes<D>) {
    sort_unique(values[axis]);
    result.new_knots[axis] = leaders_of(space.knots[axis], values[axis]);
  }
  for (std::size_t i = 0; i < lines.size(); ++i) {
    BasicMeshline<D>& line = snapped[i];
    for_each_coordinate(line, [&](Axis axis, double& value) {
      const double* const found = std::lower_bound(values[axis].begin(), values[axis].end(), value);
      if (found != values[axis].end() && *found == value) value = result.new_knots[axis][found - values[axis].begin()];
    });
    if (!overlap(line.along, line.along)) refuse(lines[i], "is empty: it must end after it starts");
    if (strictly_inside(line.at, space.domain[line.axis])) {
      result.lines.push_back(line);
    } else if (Cursor cursor; multiplicity_along(space, line, cursor) < line.multiplicity) {
      refuse(lines[i], "would raise the multiplicity of the boundary, which refinement cannot do");
    }
  }
  return result;
}

WEFT_IN_BOTH_DIMENSIONS(snap_lines);

}  // namespace weft::detail
