// The hierarchy of cells against the tables, which get the oracle's lines by knot insertion.

#include <set>

#include <weft/weft.hpp>

#include "engine/mesh/element_split.hpp"
#include "engine/space_data.hpp"
#include "tests/support/files.hpp"
#include "tests/support/graded_oracle.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

template <int D>
bool has_hierarchy(const BasicSpline<D>& spline) {
  return detail::data_of(spline.space()).hierarchy() != nullptr;
}

/// The same functions with the same coefficients, on the same elements.
template <int D>
void check_same_spline(const BasicSpline<D>& graded, const BasicSpline<D>& tables) {
  const BasicSpace<D>& space = graded.space();
  REQUIRE(space.function_count() == tables.space().function_count());
  REQUIRE(space.element_count() == tables.space().element_count());
  std::map<oracle::BasicFunction<D>, Id> theirs;
  for (Id id = 0; id < space.function_count(); ++id) theirs[knots_of(tables.space(), id)] = id;
  // Before the knots are asked for, so that these come from the tiles.
  std::vector<BoxIn<D>> supports;
  std::vector<BoxIn<D>> elements;
  for (Id id = 0; id < space.function_count(); ++id) supports.push_back(space.support(id));
  for (Id id = 0; id < space.element_count(); ++id) elements.push_back(space.element(id));
  std::vector<Id> twins;
  double worst = 0;
  for (Id id = 0; id < space.function_count(); ++id) {
    const auto twin = theirs.find(knots_of(space, id));
    REQUIRE((twin != theirs.end() && tables.space().support(twin->second) == supports[id]));
    twins.push_back(twin->second);
    worst = std::max(worst, std::abs(graded.coefficients()[id] - tables.coefficients()[twin->second]));
  }
  CHECK(worst < 1e-12);
  const auto translated = [&](std::vector<Id> ids) {
    for (Id& id : ids) id = twins[id];
    std::sort(ids.begin(), ids.end());
    return ids;
  };
  for (Id id = 0; id < space.element_count(); ++id) {
    const PointIn<D> corner = detail::per_axis<D>([&](Axis axis) { return elements[id][axis].lo; });
    const Id twin = tables.space().element_at(corner);
    REQUIRE((space.element_at(corner) == id && space.element(id) == elements[id]));
    REQUIRE(tables.space().element(twin) == elements[id]);
    if (id % 7 == 0) REQUIRE(translated(space.functions_on(id)) == tables.space().functions_on(twin));
  }
  for (const Side side : detail::sides<D>)
    CHECK(translated(space.functions_on(side)) == tables.space().functions_on(side));
  const BoxIn<D> some = elements[elements.size() / 2];
  for (const auto& region : {BasicRegion<D>::box(some), BasicRegion<D>::circle(detail::centre(some), 0.7),
                             BasicRegion<D>::point(detail::per_axis<D>([&](Axis axis) { return some[axis].hi; }))}) {
    for (const Touch touch : {Touch::support, Touch::core})
      CHECK(translated(mark_functions(space, {region}, touch)) == mark_functions(tables.space(), {region}, touch));
    CHECK(mark_elements(space, {region}).size() == mark_elements(tables.space(), {region}).size());
  }
  std::vector<PointIn<D>> centres(elements.size());
  std::transform(elements.begin(), elements.end(), centres.begin(), detail::centre<D>);
  CHECK(largest_difference(evaluate(graded, centres), evaluate(tables, centres)) < 1e-12);
  if (D == 2) CHECK(space.meshlines() == tables.space().meshlines());
}

/// A spline in both stores.
template <int D>
struct Twins {
  Twins(Random& random, DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots)
      : cells(degree, knots), graded(random.spline(detail::tensor_space(degree, knots))), tables(graded) {
    insert_lines(tables, {});
  }

  void step(bool on_elements, const std::vector<Id>& ids, int halvings) {
    std::vector<BoxIn<D>> boxes;
    boxes.reserve(ids.size());
    for (const Id id : ids) boxes.push_back(on_elements ? graded.space().element(id) : graded.space().support(id));
    insert_lines(tables, cells.refine(boxes, halvings));
    const RefineOptions options{.strategy = Strategy::graded, .halvings = halvings};
    on_elements ? refine_elements(graded, ids, options) : refine(graded, ids, options);
    REQUIRE((has_hierarchy(graded) && !has_hierarchy(tables)));
  }

  oracle::GradedCells<D> cells;
  BasicSpline<D> graded;
  BasicSpline<D> tables;
};

template <int D>
void compare_stores(int seed) {
  CAPTURE(seed);
  Random random(seed);
  auto degree = detail::per_axis<D>([&](Axis) { return random.between(1, D == 2 ? 4 : 2); });
  if (seed % 8 == 7) degree[static_cast<Axis>(seed % D)] = D == 2 ? limits::degree : 6;
  const auto knots = detail::per_axis<D>(
      [&](Axis axis) { return random.knots(degree[axis], random.between(1, D == 2 ? 12 : 4), seed % 2 == 0); });
  Twins<D> twins(random, degree, knots);
  const Folder folder;
  for (int step = 0; step < 8 && twins.graded.space().function_count() < 2500; ++step) {
    const bool on_elements = random.real() < 0.4;
    const std::size_t count =
        on_elements ? twins.graded.space().element_count() : twins.graded.space().function_count();
    // Mostly among the last, which are the finest.
    const auto pick = [&] { return static_cast<Id>(count - 1 - static_cast<Id>(std::pow(random.real(), 3) * count)); };
    twins.step(on_elements, {pick(), pick()}, random.between(1, D));
    const double detour = random.real();
    if (detour < 0.2) make_n2s(twins.graded);
    if (detour < 0.85) continue;
    write_splines(folder.path("a.lr"), std::vector{twins.graded});
    if constexpr (D == 2) twins.graded = read_splines(folder.path("a.lr")).patches[0];
    if constexpr (D == 3) twins.graded = volume::read_splines(folder.path("a.lr")).patches[0];
  }
  twins.step(false, {}, 1);
  check_same_spline(twins.graded, twins.tables);
}

template <int D>
void compare_at_depth() {
  Random random(D);
  const auto knots = detail::per_axis<D>([&](Axis) { return std::vector<double>{0, 0, 0.75, 1, 1}; });
  Twins<D> twins(random, detail::on_each_axis<D>(1), knots);
  const auto spot = BasicRegion<D>::point(detail::on_each_axis<D>(1.0 / 3));
  for (int level = 0; level < 45; ++level) twins.step(true, mark_elements(twins.graded.space(), {spot}), 1);
  CHECK(detail::data_of(twins.graded.space()).hierarchy()->level_count() == 46);
  check_same_spline(twins.graded, twins.tables);
}

}  // namespace

TEST_CASE("the two stores agree on random graded surfaces, through repairs and files") {
  for (int seed = 0; seed < 48; ++seed) compare_stores<2>(seed);
}

TEST_CASE("the two stores agree on random graded volumes, through repairs and files") {
  for (int seed = 0; seed < 16; ++seed) compare_stores<3>(seed);
}

TEST_CASE("the two stores agree at 45 levels") {
  compare_at_depth<2>();
  compare_at_depth<3>();
}

TEST_CASE("another strategy goes on from either store to the same mesh") {
  Random random(3);
  Twins<2> twins(random, {2, 3}, {random.knots(2, 5, true), random.knots(3, 6, false)});
  twins.step(false, {7, 20}, 2);
  const Region spot = Region::point(detail::centre(twins.graded.space().support(30)));
  for (Spline* spline : {&twins.graded, &twins.tables}) refine(*spline, mark_functions(spline->space(), {spot}));
  check_same_spline(twins.graded, twins.tables);
}

TEST_CASE("a tensor space numbers its functions and elements with x fastest, and its knots stay where they are") {
  const Space space = Space::from_breaks({2, 1}, {0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 9, 10}, {0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  const std::span<const double> early = space.knots(13 * 9 + 4, Axis::x);
  for (Id id = 0; id < space.element_count(); ++id)
    REQUIRE(space.element(id) ==
            Box{{id % 10 + 0.0, id % 10 + 1.0}, {std::floor(id / 10.0), std::floor(id / 10.0) + 1}});
  for (Id id = 0; id < space.function_count(); ++id) REQUIRE(space.knots(id, Axis::y)[1] == std::floor(id / 13.0));
  CHECK(space.meshline_count() == 21);
  CHECK(std::vector(early.begin(), early.end()) == std::vector<double>{2, 3, 3, 4});
}

TEST_CASE("graded refinement goes on from a file whose knots have six digits, and leaves them where they are") {
  const RefineOptions options{.strategy = Strategy::graded};
  const Region spot = Region::point({0.4, 0.55});
  const Space exact = refined(Space::uniform({2, 2}, {3, 3}), spot, 3, options);
  const auto rounded = [](double value) { return std::round(value * 1e6) / 1e6; };
  Spline spline = Spline::identity(Space::from_breaks({2, 2}, {0, 0.333333, 0.666667, 1}, {0, 0.333333, 0.666667, 1}));
  std::vector<Meshline> lines = exact.meshlines();
  for (Meshline& line : lines) line = {line.axis, rounded(line.at), {rounded(line.along.lo), rounded(line.along.hi)}};
  insert_lines(spline, lines);
  const std::vector<Meshline> before = spline.space().meshlines();
  refine(spline, {}, options);
  CHECK((has_hierarchy(spline) && spline.space().meshlines() == before));
  for (int step = 0; step < 2; ++step) refine(spline, mark_functions(spline.space(), {spot}), options);
  CHECK(spline.space().function_count() == refined(exact, spot, 2, options).function_count());
  CHECK(distance(spline, Spline::identity(exact)) < 1e-14);
}

TEST_CASE("elements that are counted, cut out anew or kept up to date are the same") {
  const auto boxes_of = [](const Space& space) {
    std::set<std::array<double, 4>> boxes;
    for (Id id = 0; id < space.element_count(); ++id) {
      const Box box = space.element(id);
      boxes.insert({box.x.lo, box.x.hi, box.y.lo, box.y.hi});
    }
    return boxes;
  };
  Random random(23);
  for (int trial = 0; trial < 12; ++trial) {
    CAPTURE(trial);
    const Degree degree{random.between(1, 3), random.between(1, 3)};
    const std::array knots{random.knots(degree.x, 5, true), random.knots(degree.y, 4, true)};
    Space unseen = Space::from_knots(degree, knots[0], knots[1]);
    Space watched = Space::from_knots(degree, knots[0], knots[1]);
    for (int step = 0; step < 6; ++step) {
      const RefineOptions options{.strategy = trial % 2 == 0 ? Strategy::n2s2 : Strategy::structured,
                                  .multiplicity = trial % 3 == 0 ? random.between(1, 2) : 1};
      const Point centre =
          unseen.greville(static_cast<Id>(random.between(0, static_cast<int>(unseen.function_count()) - 1)));
      const Region region = step % 3 < 2 ? Region::circle(centre, 1) : Region::point(centre);
      for (Space* space : {&unseen, &watched}) refine(*space, mark_functions(*space, {region}), options);
      CHECK(detail::count_elements(detail::data_of(unseen).mesh()) == boxes_of(watched).size());
    }
    CHECK(boxes_of(unseen) == boxes_of(watched));
  }
}
