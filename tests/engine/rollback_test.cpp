#include <weft/independence.hpp>
#include <weft/limits.hpp>

#include "engine/space_data.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("a refinement that fails at any point leaves the spline as it was, and fit to go on") {
  for (const Strategy strategy : {Strategy::n2s2, Strategy::structured}) {
    const Spline start = Random(1).spline(diagonal(2, 6, strategy), 2);

    // A cap on the rows of one table stands in for running out of memory while it grows.
    for (int table = 0; table < 4; ++table) {
      // Only a small step keeps the elements.
      const std::vector<Id> marked =
          mark_functions(start.space(), {table == 1 ? Region::point({0.4, 0.4}) : Region::diagonal()});
      const auto& before = detail::data_of(start.space()).tables();
      Spline expected = start;
      refine(expected, marked, {strategy});
      const auto size_in = [table](const detail::MeshTables<2>& data) {
        return std::array{data.functions.size(), data.elements.size(), data.lines.x.size(), data.lines.y.size()}[table];
      };
      for (const double share : {0.1, 0.6, 0.8, 0.99}) {
        CAPTURE(table);
        CAPTURE(share);
        Spline spline = start;
        auto& own = detail::Access::writable_tables<2>(spline);
        std::size_t& cap = *std::array{&own.functions.most_rows, &own.elements.most_rows, &own.lines.x.most_rows,
                                       &own.lines.y.most_rows}[table];
        const double growth = size_in(detail::data_of(expected.space()).tables()) - size_in(before);
        cap = size_in(before) + static_cast<std::size_t>(share * growth);
        CHECK_THROWS_AS(refine(spline, marked, {strategy}), LimitError);
        REQUIRE(fingerprint(spline) == fingerprint(start));
        CHECK(nested_pairs(spline.space()) == nested_pairs(start.space()));

        cap = limits::functions;
        refine(spline, marked, {strategy});
        CHECK(fingerprint(spline) == fingerprint(expected));
      }
    }
  }
}
