#include <weft/weft.hpp>

#include "kernels/domain/domain.hpp"
#include "kernels/domain/glue.hpp"
#include "tests/support/domains.hpp"
#include "tests/support/files.hpp"

using namespace weft;
using namespace weft::test;
using multipatch::Domain;

namespace {

/// Each control point changed.
template <class Change>
Spline with_points(const Spline& spline, const Change& change) {
  std::vector<double> points(spline.coefficients().begin(), spline.coefficients().end());
  for (double& value : points) value = change(value);
  return {spline.space(), points, spline.dimension()};
}

/// Refines and coarsens at random. A function of the domain must stay the same, and so continuous.
template <int D>
void check_refinement_across(int seed, Strategy strategy) {
  CAPTURE(seed);
  Random random(seed);
  const Domain<D> domain(cut_box<D>(random, detail::per_axis<D>([&](Axis axis) -> std::size_t {
                                      return axis == Axis::z ? 1 : random.between(2, 5 - D);
                                    })));
  const auto degree = detail::per_axis<D>([&](Axis) { return random.between(1, 5 - D); });
  const multipatch::Spaces<D> start = solution_spaces(domain, degree, detail::on_each_axis<D>(std::size_t{2}));
  const multipatch::Splines<D> before = solve(domain, start, {.source = 1.0}).splines;
  multipatch::Splines<D> splines = before;
  PointIn<D> spot = detail::per_axis<D>([&](Axis) { return random.real(); });
  spot.x = domain.patches()[0].coefficients()[0];
  for (int step = 0; step < (D == 2 ? 4 : 2); ++step) {
    const auto marks = mark_functions(domain, detail::spaces_of(splines), std::vector{BasicRegion<D>::point(spot)});
    refine(domain, splines, marks, {.strategy = strategy, .halvings = random.between(1, D)});
  }
  for (const BasicSpline<D>& patch : splines) CHECK(overloaded_elements(patch.space()).empty());
  std::vector<volume::Point> points(200);
  for (volume::Point& point : points) point = {random.real(), random.real(), random.real()};
  const std::vector<double> values = evaluate(domain, before, points);
  CHECK(largest_difference(evaluate(domain, splines, points), values) < 1e-13);
  // Solving checks that the traces match, and a larger space gives this problem a larger integral.
  CHECK(error_norms(domain, solve(domain, detail::spaces_of(splines), {.source = 1.0}).splines, {0.0}).h1 >
        error_norms(domain, before, {0.0}).h1);
  if (strategy != Strategy::graded) return;
  const std::vector everywhere{BasicRegion<D>::everywhere()};
  CHECK(coarsen(domain, splines, mark_functions(domain, detail::spaces_of(splines), everywhere)));
  CHECK_NOTHROW(detail::glue<D>(detail::spaces_of(splines), detail::data_of(domain).topology));
  coarsen(domain, splines, mark_functions(domain, detail::spaces_of(splines), everywhere), 50);
  for (std::size_t i = 0; i < before.size(); ++i)
    CHECK(largest_difference(splines[i].coefficients(), before[i].coefficients()) < 1e-13);
}

}  // namespace

TEST_CASE("interfaces are found in any orientation, at any scale, and with six digits") {
  Random random(1);
  const multipatch::Splines<2> patches = cut_box<2>(random, {7, 3});
  for (const double scale : {1e-9, 1.0, 1e7}) {
    multipatch::Splines<2> moved;
    for (const Spline& patch : patches)
      moved.push_back(
          with_points(patch, [&](double value) { return scale * (2 + value + 1e-5 * (random.real() - 0.5)); }));
    const Domain<2> domain(moved);
    CHECK(domain.interfaces().size() == 6 * 3 + 7 * 2);
    CHECK(domain.boundary().size() == 2 * (7 + 3));
  }
  CHECK(Domain<3>(cut_box<3>(random, {3, 2, 2})).interfaces().size() == 8 + 6 + 6);
}

TEST_CASE("seams and collapsed sides are found") {
  const Domain<2> ring({ring_sector(1, 2, 4)});
  CHECK(ring.interfaces() == std::vector<multipatch::Interface>{{{0, Side::bottom}, {0, Side::top}}});
  CHECK(Domain<2>({ring_sector(0, 1, 3)}).collapsed() == std::vector<multipatch::PatchSide>{{0, Side::left}});
  const Domain<2> sphere({unit_sphere()});
  CHECK((sphere.interfaces().size() == 1 && sphere.collapsed().size() == 2 && sphere.boundary().empty()));
  const Domain<3> cylinder({extruded(ring_sector(0, 1, 4))});
  CHECK((cylinder.interfaces().size() == 1 && cylinder.collapsed().size() == 1 && cylinder.boundary().size() == 3));
}

TEST_CASE("sides that touch without matching are refused, with their names and the place") {
  const Spline left = rectangle({{0, 1}, {0, 1}});
  CHECK_REFUSES(Domain<2>({left, rectangle({{1, 2}, {0.5, 1}})}), InputError, "0.right and 1.left touch near (1, 0.5");
  CHECK_REFUSES(Domain<2>({left, rectangle({{1.001, 2}, {0, 1}})}), InputError, "only 0.001 apart");
  const Spline slower(Space::uniform({1, 2}, {1, 1}), std::array<double, 12>{1, 0, 2, 0, 1, 0.4, 2, 0.4, 1, 1, 2, 1},
                      2);
  CHECK_REFUSES(Domain<2>({left, slower}), InputError, "parametrisations differ");
  CHECK_REFUSES(Domain<2>({left, left}), InputError, "overlap");
  CHECK_REFUSES(Domain<3>({extruded(left), extruded(rectangle({{1, 2}, {0.5, 1.5}}))}), InputError, "T-junction");
  // Corners and edges may touch, and a wide gap is a gap.
  CHECK(Domain<2>({left, rectangle({{1, 2}, {1, 2}}), rectangle({{1.1, 2}, {0, 0.9}})}).interfaces().empty());
  CHECK(Domain<3>({extruded(left), extruded(rectangle({{1, 2}, {1, 2}}))}).interfaces().empty());
}

TEST_CASE("a list of interfaces is followed, in each format that has one") {
  const Folder folder;
  const auto square = [](int x) {
    return detail::join("1 1\n2 2\n0 0 1 1\n0 0 1 1\n", x, ' ', x + 1, ' ', x, ' ', x + 1, "\n0 0 1 1\n1 1 1 1\n");
  };
  const std::string geopdes = detail::join("2 2 3 1\nPATCH 1\n", square(0), "PATCH 2\n", square(1), "PATCH 3\n",
                                           square(2), "INTERFACE 1\n2 2\n3 1\n1\n");
  std::string gismo = "<xml>";
  for (const int x : {0, 1, 2}) {
    const char* const basis = R"(<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>)";
    detail::append_all(gismo, R"(<Geometry type="TensorBSpline2" id=")", 500 + x,
                       R"("><Basis type="TensorBSplineBasis2">)", basis, basis, R"(</Basis><coefs geoDim="2">)", x,
                       " 0 ", x + 1, " 0 ", x, " 1 ", x + 1, " 1</coefs></Geometry>");
  }
  gismo +=
      R"(<MultiPatch parDim="2"><patches type="id_range">500 502</patches><interfaces>501 2 502 1 0 1 1 1</interfaces></MultiPatch></xml>)";
  for (const std::string& path : {folder.write("a.txt", geopdes), folder.write("a.xml", gismo)}) {
    const auto domain = Domain<2>::read(path);
    CHECK(domain.interfaces() == std::vector<multipatch::Interface>{{{1, Side::right}, {2, Side::left}}});
    CHECK(domain.notes().back().find("stay apart") != std::string::npos);
  }
  // A file's list that is wrong is named, and the geometry decides.
  for (const std::string& path : {folder.write("b.txt", replaced(geopdes, "2 2\n3 1", "1 2\n3 1")),
                                  folder.write("b.xml", replaced(gismo, "501 2", "77 2"))}) {
    const auto guessed = Domain<2>::read(path);
    CHECK((guessed.interfaces().size() == 2 && guessed.notes()[0].find("is not used") != std::string::npos));
    const std::vector<multipatch::Interface> wrong{{{0, Side::right}, {2, Side::left}}};
    CHECK_REFUSES(Domain<2>(guessed.patches(), wrong), InputError, "listed as an interface");
  }
}

TEST_CASE("refinement and coarsening keep the traces on all interfaces the same") {
  for (int seed = 0; seed < 8; ++seed)
    check_refinement_across<2>(seed, seed % 2 == 0 ? Strategy::graded : Strategy::n2s2);
  for (int seed = 0; seed < 3; ++seed) check_refinement_across<3>(seed, Strategy::graded);
}

TEST_CASE("spaces that do not match are refused") {
  const Domain<2> domain({rectangle({{0, 1}, {0, 1}}), rectangle({{1, 2}, {0, 1}})});
  multipatch::Spaces<2> spaces = solution_spaces(domain, {2, 2}, {4, 4});
  refine(spaces[0], spaces[0].functions_on(Side::right));
  CHECK_REFUSES(solve(domain, spaces, {.source = 1.0}), InputError, "where 0.right meets 1.left");
  spaces.pop_back();
  CHECK_REFUSES(solve(domain, spaces, {.source = 1.0}), InputError, "2 patches");
}
