#include "engine/mesh/tensor.hpp"

#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/memory.hpp"
#include "engine/base/message.hpp"
#include "engine/base/parallel.hpp"
#include "engine/mesh/edit.hpp"

namespace weft::detail {
namespace {

/// Adds one row for each pair of windows: `width` successive values, starting at each place in turn.
void add_products(BoxTable& table, const PerAxis<std::span<const double>>& values) {
  PerAxis<std::size_t> counts;
  for (const Axis axis : axes) counts[axis] = values[axis].size() + 1 - table.coordinates[axis].width();
  TableEdit edit(table);
  edit.append(counts.x * counts.y);
  parallel_each(table.size(), light_grain, [&](std::size_t id) {
    table.coordinates.x.set(id, &values.x[id % counts.x]);
    table.coordinates.y.set(id, &values.y[id / counts.x]);
    for (double& weight : table.value[id]) weight = 1;
  });
  edit.index(0);
  edit.commit();
}

}  // namespace

void require_knot_vector(std::span<const double> knots, int degree, Axis axis) {
  const std::size_t order = degree + 1;
  if (knots.size() <= order) {
    fail<InputError>("degree ", degree, " needs at least ", order + 1, " knots in ", axis, ", not ", knots.size());
  }
  for (std::size_t i = 0; i < knots.size(); ++i) {
    if (!std::isfinite(knots[i])) fail<InputError>("a knot in ", axis, " is not finite: ", knots[i]);
    if (i > 0 && knots[i] < knots[i - 1]) {
      fail<InputError>("the knots in ", axis, " decrease: ", knots[i], " follows ", knots[i - 1]);
    }
    if (i >= order && knots[i] == knots[i - order]) {
      fail<InputError>("the knot ", axis, " = ", knots[i], " is repeated more than degree + 1 = ", order, " times");
    }
  }
}

std::vector<double> open_knots(const std::vector<double>& breaks, int degree, Axis axis) {
  if (breaks.size() < 2 || breaks.front() == breaks.back()) {
    fail<InputError>("at least two different breakpoints are needed in ", axis);
  }
  auto first = breaks.begin();
  auto last = breaks.end();
  while (first != last && *first == breaks.front()) ++first;
  while (first != last && last[-1] == breaks.back()) --last;
  std::vector<double> knots(degree + 1, breaks.front());
  knots.insert(knots.end(), first, last);
  knots.insert(knots.end(), degree + 1, breaks.back());
  return knots;
}

void append_equal_cells(Interval range, std::size_t cells, std::vector<double>& breaks) {
  double last = range.lo;
  for (std::size_t i = 1; i <= cells; ++i) {
    const double offset = range.length() * static_cast<double>(i) / static_cast<double>(cells);
    const double at = i == cells ? range.hi : range.lo + offset;
    if (at <= std::exchange(last, at)) fail<LimitError>("doubles cannot cut ", range, " into ", cells, " cells");
    breaks.push_back(at);
  }
}

void require_room_for(double functions, Degree degree) {
  if (functions > static_cast<double>(limits::functions)) {
    fail<LimitError>("the space would have ", Rounded{functions}, " functions, and the limit is ", limits::functions);
  }
  const double bytes_each = 8.0 * (degree.x + degree.y) + 130;
  require_memory(functions * bytes_each, join("a space of ", Rounded{functions}, " functions"));
}

SpaceData make_tensor(Degree degree, const PerAxis<std::vector<double>>& knots) {
  require_valid(degree);
  PerAxis<std::vector<double>> exact = knots;
  double function_count = 1;
  for (const Axis axis : axes) {
    require_knot_vector(knots[axis], degree[axis], axis);
    for (double& knot : exact[axis]) knot += 0.0;  // -0 must not be a second zero
    function_count *= static_cast<double>(knots[axis].size() - degree[axis] - 1);
  }
  require_room_for(function_count, degree);
  SpaceData space(degree, {{exact.x.front(), exact.x.back()}, {exact.y.front(), exact.y.back()}});

  PerAxis<Buffer<double>> breaks;
  space.open = true;
  for (const Axis axis : axes) {
    Buffer<Meshline> lines;
    for (const double knot : exact[axis]) {
      if (!lines.empty() && lines.back().at == knot) {
        ++lines.back().multiplicity;
      } else {
        lines.push_back({axis, knot, space.domain[other(axis)], 1});
        breaks[axis].push_back(knot);
      }
    }
    space.open = space.open && std::min(lines[0].multiplicity, lines.back().multiplicity) > degree[axis];
    space.knots[axis] = KnotSet(breaks[axis]);
    LineEdit edit(space, axis);
    edit.add(lines);
    edit.prepare();
    edit.commit();
  }
  space.complete = space.n2s = space.open;
  add_products(space.functions, {exact.x, exact.y});
  add_products(space.elements, {breaks.x, breaks.y});
  return space;
}

}  // namespace weft::detail
