#include "engine/mesh/tensor.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/memory.hpp"
#include "engine/base/parallel.hpp"
#include "engine/mesh/edit.hpp"

namespace weft::detail {
namespace {

/// Adds one row for each choice of a window on every axis: `width` successive values, starting at each place in turn.
template <int D, class Coordinates>
void add_products(BoxTable<D, Coordinates>& table, const PerAxis<std::span<const double>, D>& values) {
  PerAxis<std::size_t, D> counts;
  for (const Axis axis : axes<D>) counts[axis] = values[axis].size() + 1 - table.coordinates[axis].width();
  TableEdit<D, Coordinates> edit(table);
  edit.append(product_over<D>([&](Axis axis) { return counts[axis]; }));
  parallel_each(table.size(), light_grain, [&](std::size_t id) {
    const PerAxis<std::size_t, D> place = place_in(counts, id);
    for (const Axis axis : axes<D>) table.coordinates[axis].set(id, &values[axis][place[axis]]);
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

void require_room(double functions, double bytes_each) {
  if (functions > static_cast<double>(limits::functions)) {
    fail<LimitError>("the space would have ", Rounded{functions}, " functions, and the limit is ", limits::functions);
  }
  require_memory(functions * bytes_each, join("a space of ", Rounded{functions}, " functions"));
}

template <int D>
void require_room_for(double functions, DegreeIn<D> degree) {
  require_room(functions, 4.0 * sum_of(degree) + 35 * D);
}

template <int D>
MeshTables<D> make_tensor(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots) {
  require_valid(degree);
  PerAxis<std::vector<double>, D> exact = knots;
  double function_count = 1;
  for (const Axis axis : axes<D>) {
    require_knot_vector(knots[axis], degree[axis], axis);
    for (double& knot : exact[axis]) knot += 0.0;  // -0 must not be a second zero
    function_count *= static_cast<double>(knots[axis].size() - degree[axis] - 1);
  }
  require_room_for(function_count, degree);
  MeshTables<D> space(degree, per_axis<D>([&](Axis axis) {
                        return Interval{exact[axis].front(), exact[axis].back()};
                      }));

  PerAxis<Buffer<double>, D> breaks;
  space.open = true;
  for (const Axis axis : axes<D>) {
    Buffer<BasicMeshline<D>> lines;
    for (const double knot : exact[axis]) {
      if (!lines.empty() && lines.back().at == knot) {
        ++lines.back().multiplicity;
      } else {
        lines.push_back({axis, knot, across(space.domain, axis), 1});
        breaks[axis].push_back(knot);
      }
    }
    space.open = space.open && std::min(lines[0].multiplicity, lines.back().multiplicity) > degree[axis];
    space.knots[axis] = KnotSet(breaks[axis]);
    LineEdit<D> edit(space, axis);
    edit.add(lines);
    edit.prepare();
    edit.commit();
  }
  space.complete = space.n2s = space.open;
  add_products(space.functions, per_axis<D>([&](Axis axis) { return std::span<const double>(exact[axis]); }));
  add_products(space.elements, per_axis<D>([&](Axis axis) { return std::span<const double>(breaks[axis]); }));
  return space;
}

WEFT_IN_BOTH_DIMENSIONS(require_room_for);
WEFT_IN_BOTH_DIMENSIONS(make_tensor);

}  // namespace weft::detail
