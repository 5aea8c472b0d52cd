#include <cmath>

#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("points mark closed supports and half-open cores") {
  const Space space = Space::uniform({2, 2}, {4, 4});
  CHECK(mark_functions(space, {Region::point({0.3, 0.6})}).size() == 9);
  CHECK(mark_functions(space, {Region::point({0.5, 0.5})}).size() == 16);
  CHECK(mark_functions(space, {Region::point({0.5, 0.5})}, Touch::core) == std::vector<Id>{21});
  CHECK(mark_functions(space, {Region::point({1, 1})}, Touch::core) == std::vector<Id>{28});
  CHECK(mark_elements(space, {Region::point({0.5, 0.5}), Region::point({0, 0}), Region::point({0.1, 0})}) ==
        std::vector<Id>{0, 10});
  CHECK(mark_elements(space, {Region::box({{0, 0.5}, {0, 0.25}})}) == std::vector<Id>{0, 1});
  CHECK(mark_elements(space, {Region::box({{0.5, 0.5}, {0, 0.25}})}) == std::vector<Id>{1, 2});
  CHECK_REFUSES(mark_functions(space, {Region::point({1.1, 0})}), InputError, "outside the domain");
  CHECK_REFUSES(Region::circle({0, NAN}, 1), InputError, "finite");
  CHECK_REFUSES(Region::box({{1, 0}, {0, 1}}), InputError, "ends before");
}

TEST_CASE("a circle marks what its equation does, whether it is looked up or scanned for") {
  const Space space = diagonal(2, 6, Strategy::n2s2);
  for (const double radius : {0.05, 0.41}) {
    const auto level = [radius](double x, double y) { return std::hypot(x - 0.5, y - 0.5) - radius; };
    const std::vector<Id> marked = mark_functions(space, {Region::circle({0.5, 0.5}, radius)}, Touch::core);
    CHECK(marked.size() > 10);
    CHECK(marked == mark_functions(space, {Region::curve(level)}, Touch::core));
  }
  CHECK(mark_functions_if(space, [](Id id) { return id % 400 == 1; }) == std::vector<Id>{1, 401, 801});
}

TEST_CASE("bulk and threshold marking") {
  const std::vector<double> indicators{1, 0, 16, 4, 9};
  CHECK(mark_bulk(indicators, 0.5) == std::vector<Id>{2});
  CHECK(mark_bulk(indicators, 0.6) == std::vector<Id>{2, 4});
  CHECK(mark_bulk(indicators, 1) == std::vector<Id>{0, 2, 3, 4});
  CHECK(mark_threshold(indicators, 0.5) == std::vector<Id>{2, 3, 4});
  CHECK(mark_threshold(std::vector<double>(3), 0.5).empty());
  CHECK_REFUSES(mark_bulk(indicators, 0), InputError, "fraction");
  CHECK_REFUSES(mark_bulk(std::vector<double>{1, NAN}, 0.5), InputError, "indicator 1");
}
