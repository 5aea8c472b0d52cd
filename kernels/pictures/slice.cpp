#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/mesh/edit.hpp"
#include "engine/space_data.hpp"
#include "kernels/pictures/canvas.hpp"

namespace weft {

using namespace detail;

namespace {

/// About a pixel each.
constexpr std::size_t sampled_cells = 600;

Space section_of(const MeshTables<3>& space, Axis axis, double at) {
  const bool is_at_end = at == space.domain[axis].hi;
  Buffer<Meshline> lines;
  for (const Axis cutting : axes<3>) {
    for (Id id = 0; id < space.lines[cutting].size() && cutting != axis; ++id) {
      const volume::Box box = space.lines[cutting].box(id);
      const bool is_met = box[axis].lo <= at && (at < box[axis].hi || (is_at_end && at == box[axis].hi));
      if (!is_met || !strictly_inside(box[cutting].lo, space.domain[cutting])) continue;
      const Box trace = across(box, axis);
      const Axis own = trace.x.length() == 0 ? Axis::x : Axis::y;
      lines.push_back({own, trace[own].lo, trace[other(own)]});
    }
  }
  Space section = Space::uniform({1, 1}, {1, 1}, across(space.domain, axis));
  MeshTables<2>& tables = Access::writable_tables<2>(section);
  tables.has_whole_cuts = false;
  Edit<2> edit(tables, nullptr);
  edit.insert(lines);
  edit.commit(false);
  return section;
}

}  // namespace

View volume::slice(const View& view, Axis axis, double at) {
  require_valid_views(std::vector{view});
  const Box domain = view.space.domain();
  if (!covers(domain[axis], {at, at}))
    fail<InputError>("the slice ", axis, " = ", at, " is outside the domain ", domain);
  weft::View section{section_of(data_of(view.space).mesh(), axis, at)};
  if (!view.field) return section;
  std::vector<Point> points;
  for (const weft::Point point : weft::grid_points(across(domain, axis), {sampled_cells + 1, sampled_cells + 1}))
    points.push_back(centre(oriented(axis, Interval{at, at}, box_at(point))));
  section.field.emplace(weft::Space::uniform({1, 1}, {sampled_cells, sampled_cells}, across(domain, axis)),
                        evaluate(*view.field, points), view.field->dimension());
  return section;
}

}  // namespace weft
