#include <weft/independence.hpp>
#include <weft/limits.hpp>

#include "engine/space_data.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("a refinement that fails at any point leaves the spline as it was, and fit to go on") {
  for (const Strategy strategy : {Strategy::n2s2, Strategy::structured}) {
    const Spline start = Random(1).spline(diagonal(2, 6, strategy), 2);
    const std::vector<Id> marked = mark_functions(start.space(), {Region::diagonal()});
    Spline expected = start;
    refine(expected, marked, {strategy});

    // A cap on the rows of one table stands in for running out of memory while it grows.
    for (int table = 0; table < 4; ++table) {
      for (const double share : {0.1, 0.6, 0.8, 0.99}) {
        CAPTURE(table);
        CAPTURE(share);
        const auto pick = [table](auto& data) -> auto& {
          return *std::array{&data.functions, &data.elements, &data.lines.x, &data.lines.y}[table];
        };
        Spline spline = start;
        detail::BoxTable<2>& capped = pick(detail::Access::writable_tables<2>(spline));
        const double growth = pick(detail::data_of(expected.space()).tables()).size() - capped.size();
        capped.most_rows = capped.size() + static_cast<std::size_t>(share * growth);
        CHECK_THROWS_AS(refine(spline, marked, {strategy}), LimitError);
        REQUIRE(fingerprint(spline) == fingerprint(start));
        CHECK(nested_pairs(spline.space()) == nested_pairs(start.space()));

        capped.most_rows = limits::functions;
        refine(spline, marked, {strategy});
        CHECK(fingerprint(spline) == fingerprint(expected));
      }
    }
  }
}
