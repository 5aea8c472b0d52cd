// Full-span and min-span refinement: Johannessen, Kvamsdal and Dokken, "Isogeometric analysis using LR B-splines".
#include <tuple>

#include "engine/queries.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// The shortest support along `axis` among `functions`. Of equal ones, that which has the element most central.
Interval shortest_support(const MeshTables<2>& space, std::span<const Id> functions, Axis axis, Interval element) {
  const auto rank = [&](Id id) {
    const Interval support = space.functions.extent(id, axis);
    // In single precision, so that rounding does not break ties.
    return std::tuple(static_cast<float>(support.length() / element.length()),
                      static_cast<float>(std::abs(support.middle() - element.middle()) / element.length()),
                      -support.lo);
  };
  const auto shorter = [&](Id a, Id b) { return rank(a) < rank(b); };
  return space.functions.extent(*std::min_element(functions.begin(), functions.end(), shorter), axis);
}

}  // namespace

Buffer<Meshline> span_lines(const MeshTables<2>& space, std::span<const Id> elements, Strategy strategy,
                            int multiplicity) {
  const auto cross = [&](std::size_t begin, std::size_t end, Buffer<Meshline>& lines) {
    Cursor cursor;
    Buffer<Id> functions;
    for (const Id element : elements.subspan(begin, end - begin)) {
      const Box box = space.elements.box(element);
      functions.clear();
      append_functions_on(space, box, cursor, functions);
      if (functions.empty()) continue;
      for (const Axis axis : axes<2>) {
        const Axis across = other(axis);
        // An element twice as long as it is wide is only shortened.
        if (box[across].length() >= (2 - 1e-9) * box[axis].length()) continue;
        Interval along = box[across];
        if (strategy == Strategy::min_span) {
          along = shortest_support(space, functions, across, box[across]);
        } else {
          for (const Id id : functions) along = hull(along, space.functions.extent(id, across));
        }
        lines.push_back({axis, space.knots[axis].midpoint(box[axis]), along, multiplicity});
      }
    }
    coalesce(lines);
  };
  return parallel_collect<Meshline>(elements.size(), heavy_grain, cross);
}

}  // namespace weft::detail
