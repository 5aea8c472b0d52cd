#include <cmath>

#include <weft/independence.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

RefineOptions graded(int halvings) { return {.strategy = Strategy::graded, .halvings = halvings}; }

std::vector<double> line_ends(const Space& space) {
  std::vector<double> numbers;
  for (const Meshline& line : space.meshlines()) numbers.insert(numbers.end(), {line.at, line.along.lo, line.along.hi});
  return numbers;
}

}  // namespace

TEST_CASE("graded refinement is N2S without repair, keeps shapes within 2:1, and keeps the surface") {
  for (int seed = 0; seed < 40; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Degree degree{random.between(1, 5), random.between(1, 5)};
    const std::vector<double> x = random.knots(degree.x, random.between(1, 8), true);
    const Spline start =
        random.spline(Space::from_knots(degree, x, random.knots(degree.y, random.between(1, 8), true)));
    Spline spline = start;
    const Region focus = Region::point(random.point(start.space().domain()));
    for (int step = 0; step < 7; ++step) {
      const Space& space = spline.space();
      if (random.real() < 0.5) {
        refine_elements(spline, mark_elements(space, {focus}), graded(random.between(1, 2)));
      } else {
        refine(spline, {static_cast<Id>(random.real() * static_cast<double>(space.function_count()))},
               graded(random.between(1, 2)));
      }
    }
    const Space& space = spline.space();
    CHECK_FALSE(has_nested_pair(space));
    CHECK(distance(start, spline) < 1e-13);
    for (Id id = 0; id < space.element_count(); ++id) {
      const Box box = space.element(id);
      const Box coarse = start.space().element(start.space().element_at({box.x.lo, box.y.lo}));
      const double shape = box.y.length() / coarse.y.length() / (box.x.length() / coarse.x.length());
      REQUIRE((shape == 1 || shape == 2));
    }
  }
}

TEST_CASE("graded refinement recognises its meshes in a format that keeps no history") {
  for (const Space& start : {Space::uniform({2, 2}, {4, 4}), Space::uniform({3, 2}, {3, 5}),
                             Space::from_breaks({2, 2}, {0, 0.1, 0.35, 0.35, 0.7, 1}, {0, 0.3, 0.45, 1})}) {
    for (const int steps : {3, 4, 7}) {
      CAPTURE(steps);
      const Region region = Region::circle({1.25, -0.25}, 1.05);
      const Space space = refined(start, region, steps, graded(1), Touch::core);
      const Space loaded = load(Folder().write("a.g2", Spline::identity(space))).space();
      CHECK(largest_difference(line_ends(refined(loaded, region, 2, graded(1))),
                               line_ends(refined(space, region, 2, graded(1)))) < 1e-15);
    }
  }
}

TEST_CASE("on other meshes graded refinement says so and names N2S2") {
  Space n2s2 = diagonal(2, 5, Strategy::n2s2);
  CHECK_REFUSES(refine(n2s2, {0}, graded(1)), InputError, "N2S2");
  // The cells have the right shapes here, but not their shadows.
  Space unshadowed = Space::uniform({2, 2}, {8, 8}, {{0, 8}, {0, 8}});
  insert_lines(unshadowed, {{Axis::x, 3.5, {2, 5}}, {Axis::y, 3.5, {3, 4}}});
  CHECK_REFUSES(refine(unshadowed, {0}, graded(1)), InputError, "N2S2");
  // A file's claim is checked.
  const Folder folder;
  folder.write("a.lr", Spline::identity(n2s2));
  const std::string claim = "SURFACE\n# weft 1 graded x\n# weft 1 graded-breaks x 0 1\n# weft 1 graded-breaks y 0 1\n";
  Space claimed = load(folder.write("b.lr", replaced(folder.read("a.lr"), "SURFACE\n", claim))).space();
  CHECK_REFUSES(refine(claimed, {0}, graded(1)), InputError, "N2S2");
}
