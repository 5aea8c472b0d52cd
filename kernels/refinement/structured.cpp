// Structured, full-span and min-span refinement: Johannessen, Kvamsdal and Dokken, "Isogeometric analysis using
// LR B-splines".
#include <tuple>

#include "engine/mesh/queries.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// The shortest support along `axis` among `functions`. Of equal ones, that which has the element most central.
Interval shortest_support(const SpaceData& space, std::span<const Id> functions, Axis axis, Interval element) {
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

Buffer<Meshline> structured_lines(const SpaceData& space, std::span<const Id> functions, int multiplicity) {
  const auto halve = [&](std::size_t begin, std::size_t end, Buffer<Meshline>& lines) {
    // Neighbours share most of their spans: such a span is snapped once, and its line just grows.
    struct Recent {
      Interval span;
      std::size_t line;
    };
    constexpr std::size_t slots = 256;
    PerAxis<std::array<Recent, slots>> recent{};
    for (const Id id : functions.subspan(begin, end - begin)) {
      for (const Axis axis : axes) {
        const auto knots = space.functions.coordinates[axis][id];
        const Interval along = space.functions.extent(id, other(axis));
        for (std::size_t i = 0; i + 1 < knots.size(); ++i) {
          const Interval span{knots[i], knots[i + 1]};
          if (span.length() == 0) continue;
          const auto bits = __builtin_bswap64(std::bit_cast<std::uint64_t>(span.middle()));
          Recent& seen = recent[axis][(bits * 0x9E3779B97F4A7C15U >> 56U) % slots];
          if (seen.span == span && touch(lines[seen.line].along, along)) {
            lines[seen.line].along = hull(lines[seen.line].along, along);
            continue;
          }
          const double at = seen.span == span ? lines[seen.line].at : space.knots[axis].midpoint(span);
          seen = {span, lines.size()};
          lines.push_back({axis, at, along, multiplicity});
        }
      }
    }
  };
  return parallel_collect<Meshline>(functions.size(), heavy_grain, halve);
}

Buffer<Meshline> span_lines(const SpaceData& space, std::span<const Id> elements, Strategy strategy, int multiplicity) {
  const auto cross = [&](std::size_t begin, std::size_t end, Buffer<Meshline>& lines) {
    Cursor cursor;
    Buffer<Id> functions;
    for (const Id element : elements.subspan(begin, end - begin)) {
      const Box box = space.elements.box(element);
      functions.clear();
      append_functions_on(space, box, cursor, functions);
      if (functions.empty()) continue;
      for (const Axis axis : axes) {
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
