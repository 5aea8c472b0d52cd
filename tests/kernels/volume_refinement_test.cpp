#include <weft/weft.hpp>

#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

using Counts = std::vector<std::size_t>;

volume::Space unit_cells(volume::Degree degree, std::size_t count) {
  const Interval side{0, static_cast<double>(count)};
  return volume::Space::uniform(degree, {count, count, count}, {side, side, side});
}

void check_counts(volume::Space space, const volume::Region& region, const RefineOptions& options,
                  const Counts& functions, std::size_t elements) {
  Counts found;
  while (found.size() < functions.size()) {
    refine(space, mark_functions(space, {region}), options);
    found.push_back(space.function_count());
  }
  CHECK(found == functions);
  CHECK(space.element_count() == elements);
  if (options.strategy != Strategy::structured) CHECK(overloaded_elements(space).empty());
}

RefineOptions halving(int times) { return {.strategy = Strategy::graded, .halvings = times}; }

void check_same_values(const volume::Spline& a, const volume::Spline& b) {
  const auto points = volume::grid_points(a.space().domain(), {6, 7, 8});
  CHECK(largest_difference(evaluate(a, points), evaluate(b, points)) < 1e-12);
}

}  // namespace

TEST_CASE("volumes have the counts of an independent implementation") {
  const auto diagonal = volume::Region::diagonal();
  const auto sphere = volume::Region::circle({0, 0, 0}, 2.4);
  const volume::Degree quadratic{2, 2, 2};
  check_counts(unit_cells(quadratic, 1), diagonal, {Strategy::structured},
               {64, 216, 586, 1176, 2206, 4116, 7786, 14976}, 32320);
  check_counts(unit_cells(quadratic, 1), diagonal, {}, {64, 216, 688, 1897, 4298, 9019, 18380}, 27944);
  check_counts(unit_cells(quadratic, 4), sphere, {}, {1000, 3370, 11650}, 11494);
  check_counts(unit_cells(quadratic, 1), diagonal, halving(3), {64, 216, 760, 2068, 5054, 11324, 24698, 51928}, 76100);
  check_counts(unit_cells(quadratic, 4), sphere, halving(3), {1000, 3637, 12296, 44000}, 46978);
  check_counts(unit_cells({1, 1, 1}, 4), sphere, halving(1),
               {192, 288, 418, 591, 884, 1384, 2046, 3145, 4968, 7308, 11523, 18735, 27930}, 32573);
  check_counts(unit_cells(quadratic, 4), volume::Region::point({0, 0, 0}), halving(3),
               {540, 813, 1086, 1359, 1632, 1905, 2178, 2451, 2724, 2997}, 2749);
  check_counts(unit_cells(quadratic, 4), volume::Region::box({{0, 4}, {0, 0}, {0, 0}}), halving(3),
               {720, 1514, 3036, 6014, 11904, 23618, 46980}, 46232);
  check_counts(unit_cells({1, 2, 3}, 2), volume::Region::box({{0, 2}, {0, 2}, {0, 0}}), halving(2),
               {150, 378, 990, 1854, 6030, 14214, 26886}, 24896);
  check_counts(
      unit_cells({3, 3, 3}, 4), volume::Region::point({4.0 / 3, 5.0 / 3, 7.0 / 3}), halving(1),
      {539, 707, 875, 1449, 1933, 2285, 3021, 3883, 4553, 5088, 5789, 6486, 7108, 7826, 8570, 9265, 10066, 10943},
      13916);
  check_counts(volume::Space::from_breaks({2, 3, 2}, {0, 1, 2, 2, 3, 4}, {0, 1, 1, 2, 3, 3, 3, 4}, {0, 2, 2, 2, 4}),
               sphere, halving(1), {582, 750, 936, 1431, 2240, 2998, 4346, 6543, 9463, 13003, 20437}, 15515);
}

TEST_CASE("random rectangles and steps in a volume agree with the oracle, and keep the values") {
  for (int seed = 0; seed < 24; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const volume::Degree degree{random.between(1, 2), random.between(1, 3), random.between(1, 2)};
    const auto knots = detail::per_axis<3>([&](Axis axis) { return random.knots(degree[axis], 3, seed % 2 == 0); });
    const volume::Spline start = random.spline(volume::Space::from_knots(degree, knots.x, knots.y, knots.z), 2);
    volume::Spline spline = start;
    oracle::BasicMesh<3> mesh(degree, knots.x, knots.y, knots.z);
    const int kind = seed % 3;
    for (int step = 0; step < (kind == 0 ? 10 : 2); ++step) {
      if (kind == 0) {
        const std::vector rectangles{random.line(spline.space(), true), random.line(spline.space(), true)};
        insert_lines(spline, rectangles);
        mesh.insert(rectangles);
      } else {
        const auto id = static_cast<Id>(random.between(0, static_cast<int>(spline.space().function_count()) - 1));
        mesh.structured_step({knots_of(spline.space(), id)});
        if (kind == 2) mesh.expand({static_cast<Axis>(step)}, false);
        refine(spline, {id}, {kind == 2 ? Strategy::n2s2 : Strategy::structured});
      }
      check_matches(spline.space(), mesh);
    }
    check_same_values(start, spline);
  }
}

TEST_CASE("rectangles that cover a support only together split it") {
  volume::Space space = volume::Space::uniform({1, 1, 1}, {1, 1, 1}, {{0, 3}, {0, 3}, {0, 3}});
  const std::vector<Box> pinwheel{{{0, 2}, {0, 1}}, {{2, 3}, {0, 2}}, {{1, 3}, {2, 3}}, {{0, 1}, {1, 3}}};
  for (const Box& part : pinwheel) insert_lines(space, {{Axis::y, 1.5, part}});
  CHECK(space.function_count() == 8);
  insert_lines(space, {{Axis::y, 1.5, {{1, 2}, {1, 2}}}});
  CHECK(space.function_count() == 12);
  CHECK(space.element_count() == 2);
}

TEST_CASE("graded volumes of any degree are what their own rectangles give, and are not overloaded") {
  for (int seed = 0; seed < 8; ++seed) {
    CAPTURE(seed);
    Random random(100 + seed);
    const volume::Degree degree{seed == 0 ? 6 : random.between(1, 3), random.between(1, 2), random.between(1, 2)};
    const auto knots = detail::per_axis<3>([&](Axis axis) { return random.knots(degree[axis], 3, true); });
    const volume::Spline start = random.spline(volume::Space::from_knots(degree, knots.x, knots.y, knots.z));
    volume::Spline spline = start;
    const auto spot = volume::Region::point(random.point_in(start.space().domain()));
    for (int step = 0; step < 3; ++step)
      refine(spline, {mark_functions(spline.space(), {spot})[0]}, halving(random.between(1, 3)));
    oracle::BasicMesh<3> mesh(degree, knots.x, knots.y, knots.z);
    mesh.insert(spline.space().meshlines());
    check_matches(spline.space(), mesh);
    CHECK(overloaded_elements(spline.space()).empty());
    check_same_values(start, spline);
  }
}

TEST_CASE("a dependent surface stays so when it is extruded, and repair makes a volume N2S") {
  volume::Space space = volume::Space::from_knots({2, 2, 1}, {1, 2, 3, 6, 8, 9}, {1, 2, 4, 6, 7}, {0, 0, 1, 2, 2});
  for (const Meshline& line : {Meshline{Axis::x, 4, {1, 5}},
                               {Axis::x, 5, {2, 7}},
                               {Axis::x, 7, {2, 6}},
                               {Axis::y, 3, {3, 9}},
                               {Axis::y, 5, {1, 7}}})
    insert_lines(space, {{line.axis, line.at, {line.along, {0, 2}}}});
  CHECK(space.function_count() == 3 * 16);
  CHECK(check_independence(space).nullity == 3);

  const volume::Spline tangled = Random(5).general_volume({2, 1, 2}, 1);
  REQUIRE(!nested_pairs(tangled.space()).empty());
  for (const Expansion expansion : {Expansion::ordered, Expansion::parallel, Expansion::full}) {
    volume::Spline repaired = tangled;
    make_n2s(repaired, expansion);
    CHECK(nested_pairs(repaired.space()).empty());
    CHECK(overloaded_elements(repaired.space()).empty());
    check_same_values(tangled, repaired);
  }
}

TEST_CASE("volumes refuse what they cannot do, and surfaces have no third axis") {
  volume::Space space = unit_cells({2, 2, 2}, 2);
  CHECK_REFUSES(refine(space, {0}, {Strategy::min_span}), InputError, "surfaces only");
  CHECK_REFUSES(refine(space, {0}, halving(4)), InputError, "1, 2 or 3");
  CHECK_REFUSES(insert_lines(space, {{Axis::z, 0.5, {{0, 3}, {0, 1}}}}), InputError, "leaves the domain");
  CHECK_THROWS_AS(volume::Space::uniform({2, 2, 2}, {2000, 2000, 2000}), LimitError);
  CHECK(space.function_count() == 64);
  CHECK_REFUSES(Space::uniform({1, 1}, {1, 1}).knots(0, Axis::z), InputError, "no z axis");
  CHECK_REFUSES(Boundary()[Side::front], InputError, "no back or front");
}
