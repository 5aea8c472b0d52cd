// Structured refinement: Johannessen, Kvamsdal and Dokken, "Isogeometric analysis using LR B-splines".
#include "engine/queries.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {

template <int D>
Buffer<BasicMeshline<D>> structured_lines(const MeshTables<D>& space, std::span<const Id> functions, int multiplicity) {
  const auto halve = [&](std::size_t begin, std::size_t end, Buffer<BasicMeshline<D>>& lines) {
    // Neighbours share most of their spans: such a span is snapped once, and its line just grows.
    struct Recent {
      Interval span;
      std::size_t line;
    };
    constexpr std::size_t slots = 256;
    PerAxis<std::array<Recent, slots>, D> recent{};
    for (const Id id : functions.subspan(begin, end - begin)) {
      for (const Axis axis : axes<D>) {
        KnotArray room;
        const std::span<const double> knots = space.functions.coordinates[axis][id].in(room);
        const Across<D> along = space.functions.extent_across(id, axis);
        for (std::size_t i = 0; i + 1 < knots.size(); ++i) {
          const Interval span{knots[i], knots[i + 1]};
          if (span.length() == 0) continue;
          const auto bits = __builtin_bswap64(std::bit_cast<std::uint64_t>(span.middle()));
          Recent& seen = recent[axis][(bits * 0x9E3779B97F4A7C15U >> 56U) % slots];
          if (seen.span == span && can_join(lines[seen.line].along, along)) {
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
  return parallel_collect<BasicMeshline<D>>(functions.size(), heavy_grain, halve);
}

WEFT_IN_BOTH_DIMENSIONS(structured_lines);

}  // namespace weft::detail
