#include <algorithm>
#include <cmath>

#include <weft/evaluation.hpp>
#include <weft/independence.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("diagonal refinement gives the known counts") {
  struct Known {
    int degree;
    Strategy strategy;
    std::vector<std::size_t> counts;
  };
  for (const Known& known : std::vector<Known>{
           {2, Strategy::structured, {16, 36, 86, 180, 362, 720, 1430, 2844, 5666, 11304, 22574, 45108, 90170}},
           {2, Strategy::n2s2, {16, 36, 86, 208, 450, 932, 1894, 3816, 7658, 15340, 30702}},
           {2, Strategy::graded, {16, 36, 92, 220, 494, 1072, 2270}},
           {1, Strategy::n2s2, {9, 25, 59, 133, 279, 569, 1147, 2301, 4607}},
           {3, Strategy::structured, {25, 49, 121, 253, 505, 997, 1969, 3901}},
           {3, Strategy::n2s2, {25, 49, 121, 283, 621, 1295, 2641, 5331}}}) {
    Space space = Space::uniform({known.degree, known.degree}, {1, 1});
    for (const std::size_t count : known.counts) {
      refine(space, mark_functions(space, {Region::diagonal()}), {known.strategy});
      CHECK(space.function_count() == count);
    }
  }
}

TEST_CASE("random steps give the oracle's meshes, with every kind of expansion") {
  for (int seed = 0; seed < 48; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Degree degree{1 + seed % 5, random.between(1, seed % 5 >= 3 ? 3 : 5)};
    const std::vector<double> x = random.knots(degree.x, degree.x + 2, seed % 3 == 0);
    const std::vector<double> y = random.knots(degree.y, degree.y + 2, seed % 3 == 0);
    const Spline start = random.spline(Space::from_knots(degree, x, y));
    const RefineOptions options{seed % 4 == 3 ? Strategy::structured : Strategy::n2s2,
                                static_cast<Expansion>(seed % 4 % 3)};
    Spline spline = start;
    oracle::Mesh mesh(degree, x, y);
    for (int step = 0; step < 3; ++step) {
      std::vector<Id> marked = mark_functions(spline.space(), {Region::point(random.point(start.space().domain()))});
      marked = {marked[random.between(0, static_cast<int>(marked.size()) - 1)],
                static_cast<Id>(spline.space().function_count() - 1)};
      mesh.structured_step({knots_of(spline.space(), marked[0]), knots_of(spline.space(), marked[1])});
      refine(spline, marked, options);
      if (options.strategy == Strategy::n2s2) {
        const std::vector one{step % 2 == 0 ? Axis::x : Axis::y};
        mesh.expand(options.expansion == Expansion::full ? std::vector{Axis::x, Axis::y} : one,
                    options.expansion == Expansion::parallel);
        CHECK(is_n2s(spline.space()));
      }
      check_matches(spline.space(), mesh);
    }
    CHECK(distance(start, spline) < 1e-13);
  }
}

TEST_CASE("repair of general meshes matches the oracle and keeps the surface") {
  for (int seed = 0; seed < 20; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Spline start = random.general_spline({random.between(1, 3), random.between(1, 3)}, 2);
    const Degree degree = start.space().degree();
    const auto bezier = [&](Axis axis) {
      std::vector<double> knots(degree[axis] + 1, start.space().domain()[axis].lo);
      knots.resize(2 * knots.size(), start.space().domain()[axis].hi);
      return knots;
    };
    oracle::Mesh mesh(degree, bezier(Axis::x), bezier(Axis::y));
    mesh.insert(start.space().meshlines());
    mesh.expand({Axis::x}, false);
    Spline spline = load(Folder().write("a.lr", start));
    make_n2s(spline);
    check_matches(spline.space(), mesh);
    CHECK(distance(start, spline) < 1e-13);
  }
}

TEST_CASE("a saved mesh carries on as if it had never been saved") {
  for (const Strategy strategy : {Strategy::n2s2, Strategy::graded}) {
    const RefineOptions options{.strategy = strategy, .halvings = 1};
    const Space first = refined(Space::uniform({2, 2}, {4, 4}), Region::everywhere(), 1, options);
    const Space loaded = load(Folder().write("a.lr", Spline::identity(first))).space();
    const Region region = Region::point({0.3, 0.6});
    CHECK(refined(loaded, region, 4, options).meshlines() == refined(first, region, 4, options).meshlines());
  }
}

TEST_CASE("span strategies give the counts of LRSplines") {
  const auto counts = [](const Space& space) {
    return std::array{space.function_count(), space.meshline_count(), space.element_count()};
  };
  const auto diagonal_elements = [](const RefineOptions& options) {
    Space space = Space::uniform({3, 3}, {1, 1});
    for (int round = 0; round < 6; ++round) refine_elements(space, mark_elements(space, {Region::diagonal()}), options);
    return space;
  };
  using Counts = std::array<std::size_t, 3>;
  CHECK(counts(diagonal_elements({Strategy::full_span})) == Counts{997, 130, 1132});
  CHECK(counts(diagonal_elements({.strategy = Strategy::min_span, .multiplicity = 3})) == Counts{1411, 130, 190});
  CHECK(counts(diagonal(3, 6, Strategy::structured)) == Counts{997, 130, 1132});

  Space together = Space::uniform({2, 1}, {4, 4}, {{0, 4}, {0, 4}});
  Space in_turn = together;
  const std::vector points{Region::point({1.5, 1.5}), Region::point({0.3, 0.3})};
  refine_elements(together, mark_elements(together, points), {Strategy::full_span});
  for (const Region& point : points) refine_elements(in_turn, mark_elements(in_turn, {point}), {Strategy::full_span});
  CHECK(counts(together) == Counts{48, 14, 32});
  CHECK(counts(in_turn) == Counts{46, 14, 30});
}

TEST_CASE("a corner is halved 45 times at either end, and refused cleanly once doubles run out") {
  for (const Strategy strategy : {Strategy::n2s2, Strategy::structured, Strategy::graded}) {
    const Space low = refined(Space::uniform({2, 2}, {1, 1}), Region::point({0, 0}), 45, {strategy});
    const Space high = refined(Space::uniform({2, 2}, {1, 1}), Region::point({1, 1}), 45, {strategy});
    CHECK(low.function_count() == high.function_count());
    Spline one(high, std::vector<double>(high.function_count(), 1));
    for (const double value : evaluate(one, {{1, 1}, {1 - 0x1p-44, 1}, {1 - 0x1p-30, 1 - 0x1.8p-43}}))
      CHECK(std::abs(value - 1) < 1e-14);
    for (const char* name : {"a.lr", "a.g2"}) CHECK(contents(load(Folder().write(name, one))) == contents(one));

    std::vector<double> before;
    const auto go_on = [&] {
      for (int step = 0; step < 20; ++step) {
        before = fingerprint(one);
        refine(one, mark_functions(one.space(), {Region::point({1, 1})}), {strategy});
      }
    };
    CHECK_REFUSES(go_on(), LimitError, "double");
    CHECK(fingerprint(one) == before);
    CHECK_REFUSES(refined(low, Region::point({0, 0}), 60, {strategy}), LimitError, "cannot halve");
  }
}

TEST_CASE("a C0 line keeps its continuity under refinement") {
  const Space space = refined(Space::from_breaks({2, 2}, {0, 1, 1, 2}, {0, 1}), Region::everywhere(), 2);
  for (const Meshline& line : space.meshlines()) {
    if (line.axis == Axis::x && line.at > 0 && line.at < 2) CHECK(line.multiplicity == (line.at == 1 ? 2 : 1));
  }
  CHECK(space.function_count() == 11 * 6);
}

TEST_CASE("degrees up to the limit refine to N2S and keep the surface") {
  for (const Degree degree : {Degree{8, 8}, Degree{1, 8}, Degree{12, 7}}) {
    const Spline start = Random(1).spline(Space::uniform(degree, {16, 12}));
    Spline spline = start;
    for (int step = 0; step < 2; ++step)
      refine(spline, mark_functions(spline.space(), {Region::point({0.4, 0.5})}, Touch::core));
    CHECK(overloaded_elements(spline.space()).empty());
    CHECK(distance(start, spline) < 1e-13);
  }
}

TEST_CASE("bad refinement requests are refused") {
  Space space = Space::uniform({2, 2}, {2, 2});
  CHECK_REFUSES(refine(space, {16}), InputError, "no function 16");
  CHECK_REFUSES(refine_elements(space, {4}), InputError, "no element 4");
  CHECK_REFUSES(refine(space, {0}, {.halvings = 3}), InputError, "halvings");
  CHECK_REFUSES(refine(space, {0}, {.multiplicity = 4}), InputError, "multiplicity");
  Space not_open = Space::from_knots({1, 1}, {0, 1, 2, 3}, {0, 1, 2, 3});
  CHECK_REFUSES(refine(not_open, {0}), InputError, "N2S2 refinement needs an open mesh");
  refine(not_open, {0}, {Strategy::structured});
  CHECK(not_open.function_count() > 4);
}
