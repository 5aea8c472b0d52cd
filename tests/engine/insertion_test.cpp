#include <algorithm>
#include <cmath>

#include <weft/independence.hpp>

#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

std::array<std::size_t, 3> counts(const Space& space) {
  return {space.function_count(), space.meshline_count(), space.element_count()};
}

std::vector<double> whole_numbers(int last) {
  std::vector<double> numbers;
  for (int i = 0; i <= last; ++i) numbers.push_back(i);
  return numbers;
}

}  // namespace

TEST_CASE("random lines give the oracle's functions and elements, in any order, and keep the surface") {
  for (int seed = 0; seed < 40; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Degree degree{random.between(1, 5), random.between(1, 5)};
    std::vector<double> along_x = random.knots(degree.x, degree.x + 3, true);
    const std::vector<double> along_y = random.knots(degree.y, degree.y + 2, true);
    if (seed % 4 == 0) along_x.erase(along_x.begin());
    const Spline start = random.spline(Space::from_knots(degree, along_x, along_y), 2);
    CHECK(start.space().is_open() == (seed % 4 != 0));

    Spline spline = start;
    oracle::Mesh mesh(degree, along_x, along_y);
    std::vector<Meshline> lines;
    for (int i = 0; i < 12; ++i) {
      lines.push_back(random.line(spline.space(), true));
      insert_lines(spline, {lines.back()});
      mesh.insert({lines.back()});
    }
    check_matches(spline.space(), mesh);
    CHECK(distance(start, spline) < 1e-13);

    Space at_once = start.space();
    insert_lines(at_once, lines);
    check_matches(at_once, mesh);
    Space backward = start.space();
    for (auto line = lines.rbegin(); line != lines.rend(); ++line) insert_lines(backward, {*line});
    check_matches(backward, mesh);
    CHECK(backward.meshlines() == spline.space().meshlines());
    CHECK(at_once.meshlines() == spline.space().meshlines());
  }
}

TEST_CASE("the insertion cases of LRSplines give its counts and its verdicts") {
  struct Case {
    Space space;
    std::vector<Meshline> lines;
    std::array<std::size_t, 3> counts;
    std::size_t nullity;
  };
  const Space cubic = Space::from_breaks({3, 3}, whole_numbers(7), whole_numbers(7));
  const Space quadratic = Space::from_breaks({2, 2}, whole_numbers(4), whole_numbers(4));
  const std::vector<Meshline> thirds{
      {Axis::y, 1.0 / 3, {0, 1}}, {Axis::x, 1.0 / 3, {0, 1}}, {Axis::y, 2.0 / 3, {0, 1}}, {Axis::x, 2.0 / 3, {0, 1}}};
  std::vector<Meshline> doubled = thirds;
  for (const Meshline& line : thirds) doubled.push_back({line.axis, line.at, line.along, 2});
  std::vector<Meshline> started = thirds;
  started.insert(started.end(),
                 {{Axis::x, 0.458643567823423, {2.0 / 3, 3}}, {Axis::y, 0.458643567823423, {1.0 / 3, 3}}});
  std::vector<Case> cases{
      {Space::from_breaks({2, 2}, {0, 2, 4, 6}, {0, 2, 3, 5}),
       {{Axis::x, 1, {2, 5}}, {Axis::y, 4, {0, 4}}, {Axis::x, 5, {0, 3}}, {Axis::y, 1, {2, 6}}, {Axis::x, 3, {0, 1}}},
       {36, 13, 20},
       0},
      {cubic, {{Axis::y, 3.5, {1, 5}}, {Axis::x, 3.5, {1, 5}}}, {103, 18, 58}, 0},
      {cubic, {{Axis::x, 3.5, {1, 6}, 4}, {Axis::y, 3.5, {1, 6}, 4}}, {132, 18, 60}, 0},
      {quadratic, doubled, {60, 14, 24}, 0},
      {quadratic, started, {47, 16, 31}, 0},
      {Space::from_breaks({2, 2}, {0, 1, 2, 3, 6, 8, 9, 10}, {0, 1, 2, 4, 6, 7, 8}),
       {{Axis::y, 3, {3, 9}},
        {Axis::x, 5, {2, 7}},
        {Axis::x, 7, {2, 6}},
        {Axis::y, 5, {1, 7}},
        {Axis::x, 4, {2, 5}},
        {Axis::x, 4, {1, 2}}},
       {82, 20, 61},
       1}};
  for (Case& known : cases) {
    for (const Meshline& line : known.lines) insert_lines(known.space, {line});
    CHECK(counts(known.space) == known.counts);
    CHECK(check_independence(known.space).nullity == known.nullity);
  }
}

TEST_CASE("collinear pieces leave a gap until they are bridged") {
  Space space = Space::from_breaks({2, 2}, whole_numbers(6), whole_numbers(6));
  insert_lines(space, {{Axis::x, 2.5, {0, 2}}, {Axis::x, 2.5, {5, 6}}});
  CHECK(counts(space) == std::array<std::size_t, 3>{67, 16, 39});
  insert_lines(space, {{Axis::x, 2.5, {2, 5}}});
  CHECK(counts(space) == std::array<std::size_t, 3>{72, 15, 42});
}

TEST_CASE("a multiplicity is a target") {
  Spline spline = Random(1).spline(Space::uniform({2, 2}, {4, 4}));
  insert_lines(spline, {{Axis::y, 0.5, {0, 0.75}, 3}});
  const Spline before = spline;
  insert_lines(spline, {{Axis::y, 0.5, {0, 0.75}, 2}, {Axis::y, 0.5, {0.25, 0.5}, 3}, {Axis::x, 0, {0, 1}, 3}});
  CHECK(fingerprint(spline) == fingerprint(before));
  refine(spline, mark_functions(spline.space(), {Region::everywhere()}));
  CHECK(distance(spline, before) < 1e-14);
}

TEST_CASE("values that differ from a knot by rounding reuse it") {
  Space space = Space::from_breaks({1, 1}, {0, 0.1666666666666667, 0.333333, 1}, {0, 0.3, 1});
  const auto before = counts(space);
  insert_lines(space, {{Axis::x, 1.0 / 6, {0, 1}}, {Axis::x, 1.0 / 3, {0, 1}}, {Axis::y, 0.1 + 0.2, {-1e-17, 1}}});
  CHECK(counts(space) == before);
  insert_lines(space, {{Axis::x, 0.7, {0, 0.1 + 0.2}}, {Axis::x, std::nextafter(0.7, 1.0), {0.3, 1}}});
  CHECK(counts(space) == std::array<std::size_t, 3>{15, 8, 8});
  // Digits that are given count.
  insert_lines(space, {{Axis::y, 0.3000001, {0, 1}}});
  CHECK(space.element_count() == 12);
}

TEST_CASE("midpoints reuse rounded knots, and thirds behave like whole numbers") {
  Space rounded = Space::from_breaks({2, 2}, {0, 0.3333333333333333, 1}, {0, 0.25, 0.5, 0.75, 1});
  insert_lines(rounded, {{Axis::x, 0.1666666666666667, {0, 0.25}}});
  rounded = refined(rounded, Region::box({{0, 0.1}, {0.9, 1}}), 1, {.strategy = Strategy::structured});
  for (const Meshline& line : rounded.meshlines()) {
    if (line.axis == Axis::x && std::abs(line.at - 1.0 / 6) < 0.01) CHECK(line.at == 0.1666666666666667);
  }
  for (const Strategy strategy : {Strategy::n2s2, Strategy::structured, Strategy::graded}) {
    const Space thirds = refined(Space::uniform({3, 2}, {3, 7}), Region::circle({0.11, 0.93}, 0.57), 5, {strategy});
    const Space whole = refined(Space::uniform({3, 2}, {3, 7}, {{0, 21}, {0, 21}}),
                                Region::circle({0.11 * 21, 0.93 * 21}, 0.57 * 21), 5, {strategy});
    CHECK(counts(thirds) == counts(whole));
  }
}

TEST_CASE("bad lines are refused and change nothing") {
  Spline spline = Random(1).spline(Space::uniform({2, 1}, {4, 4}));
  const auto before = fingerprint(spline);
  const Meshline good{Axis::x, 0.1, {0, 1}};
  CHECK_REFUSES(insert_lines(spline, {good, {Axis::x, 1.5, {0, 1}}}), InputError, "leaves the domain");
  CHECK_REFUSES(insert_lines(spline, {good, {Axis::x, 0.3, {0.5, 0.5}}}), InputError, "is empty");
  CHECK_REFUSES(insert_lines(spline, {good, {Axis::y, 0.3, {0, 1}, 3}}), InputError, "multiplicity 3");
  CHECK_REFUSES(insert_lines(spline, {good, {Axis::y, NAN, {0, 1}}}), InputError, "not finite");
  CHECK(fingerprint(spline) == before);
  Space not_open = Space::from_knots({1, 1}, {0, 1, 2}, {0, 1, 2});
  CHECK_REFUSES(insert_lines(not_open, {{Axis::x, 0, {0, 2}, 2}}), InputError, "boundary");
}

TEST_CASE("refining a copy leaves the original alone") {
  const Spline original = Random(1).spline(diagonal(2, 3, Strategy::n2s2));
  const auto before = fingerprint(original);
  Spline copy = original;
  refine(copy, {0, 5});
  CHECK(copy.space().function_count() > original.space().function_count());
  CHECK(fingerprint(original) == before);
}
