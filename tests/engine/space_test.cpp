#include <algorithm>
#include <cmath>
#include <numeric>

#include <weft/evaluation.hpp>

#include "engine/base/sort.hpp"
#include "engine/queries.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("tensor spaces have the expected sizes and order") {
  const Space space = Space::from_breaks({2, 3}, {0, 1, 1, 4}, {-2, -1});
  CHECK(space.function_count() == 5 * 4);
  CHECK(space.element_count() == 2);
  CHECK(space.meshline_count() == 5);
  CHECK(space.is_open());
  CHECK(space.domain() == Box{{0, 4}, {-2, -1}});
  CHECK(knots_of(space, 7) == oracle::Function{{{0, 1, 1, 4}, {-2, -2, -2, -1, -1}}});
  CHECK(space.functions_on(Side::left) == std::vector<Id>{0, 5, 10, 15});
  CHECK(space.functions_on(Side::top) == std::vector<Id>{15, 16, 17, 18, 19});
}

TEST_CASE("bad spaces and splines are refused by cause") {
  CHECK_REFUSES(Space::uniform({0, 2}, {1, 1}), InputError, "degree in x");
  CHECK_REFUSES(Space::uniform({2, 13}, {1, 1}), LimitError, "limit is 12");
  CHECK_REFUSES(Space::uniform({2, 2}, {0, 1}), InputError, "at least one cell");
  CHECK_REFUSES(Space::uniform({2, 2}, {100'000, 100'000}), LimitError, "functions");
  CHECK_REFUSES(Space::uniform({2, 2}, {1, 1}, {{1, 0}, {0, 1}}), InputError, "not empty");
  CHECK_REFUSES(Space::uniform({2, 2}, {1, 1}, {{0, NAN}, {0, 1}}), InputError, "finite");
  CHECK_REFUSES(Space::uniform({2, 2}, {8, 1}, {{1, 1 + 4e-16}, {0, 1}}), LimitError, "doubles cannot cut");
  CHECK_REFUSES(Space::from_breaks({2, 2}, {0, 2, 1, 3}, {0, 1}), InputError, "decrease");
  CHECK_REFUSES(Space::from_breaks({1, 1}, {0, 1, 1, 1, 2}, {0, 1}), InputError, "repeated");
  const Space space = Space::uniform({1, 1}, {1, 1});
  CHECK_REFUSES(space.support(4), InputError, "no function 4");
  CHECK_REFUSES(Spline(space, std::vector<double>(3)), InputError, "need 4");
  CHECK_REFUSES(Spline(space, std::vector<double>{0, 0, NAN, 0}), InputError, "function 2");
  CHECK_REFUSES(Spline::rational(space, std::vector<double>{1, 1, 1, 1, 1, 0, 1, 1}, 1), InputError, "not positive");
  CHECK_REFUSES(Spline::identity(diagonal(2, 5, Strategy::structured)), InputError, "N2S");
}

TEST_CASE("Greville coefficients give the identity map") {
  const Spline map =
      Spline::identity(refined(Space::uniform({2, 3}, {3, 2}, {{5, 6}, {-2, -1}}), Region::point({5.2, -1.3}), 3));
  for (const Point point : Random(1).points(map.space().domain(), 50)) {
    CHECK(largest_difference(evaluate(map, {point}), std::array{point.x, point.y}) < 1e-14);
  }
}

TEST_CASE("a point outside by rounding is clamped, and any other is an error") {
  const Space space = Space::uniform({2, 2}, {2, 2});
  CHECK(space.element_at({-1e-17, 0.2}) == 0);
  CHECK(space.element_at({std::nextafter(1.0, 2.0), 1}) == 3);
  CHECK(space.element_at({0.5, 0.25}) == 1);
  CHECK_REFUSES(space.element_at({1.1, 0.5}), InputError, "outside the domain");
  CHECK_REFUSES(space.element_at({0.5, NAN}), InputError, "outside the domain");
}

TEST_CASE("hashed queries agree with a scan, on thin, deep and far-away meshes") {
  const std::array spaces{diagonal(2, 8, Strategy::structured),
                          refined(Space::uniform({3, 1}, {700, 2}, {{5e5, 5e5 + 7}, {6.8e6, 6.8e6 + 3}}),
                                  Region::point({5e5 + 1, 6.8e6 + 1}), 6),
                          refined(Space::uniform({2, 2}, {3, 3}, {{-1, 1}, {-1, 2}}), Region::point({0, 0}), 70,
                                  {.strategy = Strategy::structured})};
  Random random(2);
  for (const Space& space : spaces) {
    const detail::MeshTables<2>& data = detail::data_of(space).tables();
    detail::Cursor cursor;
    for (int trial = 0; trial < 100; ++trial) {
      const Box box = space.support(random.between(0, static_cast<int>(space.function_count()) - 1));
      const Id element = random.between(0, static_cast<int>(space.element_count()) - 1);
      std::array<std::vector<Id>, 4> found;
      std::array<std::vector<Id>, 4> expected;
      data.functions.overlapping(box, cursor, [&](Id id) { found[0].push_back(id); });
      data.functions.within(box, cursor, [&](Id id) { found[1].push_back(id); });
      data.functions.touching(box, cursor, [&](Id id) { found[2].push_back(id); });
      found[3] = space.functions_on(element);
      for (Id id = 0; id < space.function_count(); ++id) {
        const Box support = space.support(id);
        if (detail::overlap(support, box)) expected[0].push_back(id);
        if (detail::covers(box, support)) expected[1].push_back(id);
        if (detail::touch(support, box)) expected[2].push_back(id);
        if (detail::covers(support, space.element(element))) expected[3].push_back(id);
      }
      for (std::vector<Id>& ids : found) std::sort(ids.begin(), ids.end());
      REQUIRE(found == expected);
      REQUIRE(space.element_at({space.element(element).x.lo, space.element(element).y.lo}) == element);
    }
  }
}

TEST_CASE("the radix sort orders like the standard one") {
  Random random(3);
  for (const std::size_t size : {0, 1, 70, 3000, 40'000}) {
    std::vector<detail::Keyed> items(size);
    for (Id i = 0; i < size; ++i)
      items[i] = {static_cast<std::uint64_t>(std::ldexp(random.real(), random.between(1, 63))), i};
    std::vector<detail::Keyed> expected = items;
    std::stable_sort(expected.begin(), expected.end(), [](auto a, auto b) { return a.key < b.key; });
    detail::sort_keyed(items);
    CHECK(std::equal(items.begin(), items.end(), expected.begin(), [](auto a, auto b) { return a.id == b.id; }));
  }
}

TEST_CASE("the Hilbert curve steps from each cell to a neighbour") {
  const std::vector<Point> points = grid_points({{0.5, 63.5}, {0.5, 63.5}}, {64, 64});
  std::vector<Id> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  detail::sort_by_key(order, [&](Id i) { return detail::curve_key(points[i], {{0, 64}, {0, 64}}); });
  const auto jumps = [&](Id a, Id b) {
    return std::hypot(points[a].x - points[b].x, points[a].y - points[b].y) > 1.001;
  };
  CHECK(std::adjacent_find(order.begin(), order.end(), jumps) == order.end());
}
