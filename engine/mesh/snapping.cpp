#include "engine/mesh/snapping.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

template <class... Parts>
[[noreturn]] void refuse(const Meshline& line, const Parts&... cause) {
  fail<InputError>("the line ", line.axis, " = ", line.at, " on ", line.along, ' ', cause...);
}

template <class Visit>
void for_each_coordinate(Meshline& line, const Visit& visit) {
  visit(line.axis, line.at);
  visit(other(line.axis), line.along.lo);
  visit(other(line.axis), line.along.hi);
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

SnappedLines snap_lines(const SpaceData& space, std::span<const Meshline> lines) {
  Buffer<Meshline> snapped(lines);
  PerAxis<Buffer<double>> values;
  for (std::size_t i = 0; i < lines.size(); ++i) {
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

  SnappedLines result;
  for (const Axis axis : axes) {
    sort_unique(values[axis]);
    result.new_knots[axis] = leaders_of(space.knots[axis], values[axis]);
  }
  for (std::size_t i = 0; i < lines.size(); ++i) {
    Meshline& line = snapped[i];
    for_each_coordinate(line, [&](Axis axis, double& value) {
      const double* const found = std::lower_bound(values[axis].begin(), values[axis].end(), value);
      if (found != values[axis].end() && *found == value) value = result.new_knots[axis][found - values[axis].begin()];
    });
    if (line.along.lo >= line.along.hi) refuse(lines[i], "is empty: it must end after it starts");
    if (strictly_inside(line.at, space.domain[line.axis])) {
      result.lines.push_back(line);
    } else if (Cursor cursor; multiplicity_along(space, line, cursor) < line.multiplicity) {
      refuse(lines[i], "would raise the multiplicity of the boundary, which refinement cannot do");
    }
  }
  return result;
}

}  // namespace weft::detail
