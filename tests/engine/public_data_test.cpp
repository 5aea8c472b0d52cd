// Files from LRSplines, IFEM, GoTools, Splipy, G+Smo, GeoPDEs and MBA, in the folder WEFT_TEST_DATA. They have their
// own licences and are not part of weft, so these cases are skipped where they are absent.
#include <algorithm>
#include <fstream>

#include <weft/approximation.hpp>
#include <weft/evaluation.hpp>
#include <weft/files.hpp>
#include <weft/fitting.hpp>
#include <weft/independence.hpp>

#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

Spline data(const char* name) { return load(public_data(name).value()); }

double size_of(const Spline& spline) {
  return largest_difference(spline.coefficients(), std::vector<double>(spline.coefficients().size()));
}

}  // namespace

TEST_SUITE("public data" * doctest::skip(!public_data("lr_coarse.lr"))) {
  TEST_CASE("every spline opens with its known sizes, and survives repair, refinement and both formats") {
    struct Facts {
      const char* name;
      Degree degree;
      std::size_t patches;
      std::size_t functions;
      std::array<std::size_t, 3> lines_elements_overloaded = {};
    };
    const std::vector<Facts> all{{"lr_pettersen_tagged.lr", {2, 2}, 1, 82, {20, 61, 25}},
                                 {"lr_pettersen_old.lr", {2, 2}, 1, 82, {20, 61, 25}},
                                 {"lr_simple_p2.lr", {2, 2}, 1, 73, {20, 49, 12}},
                                 {"lr_coarse.lr", {2, 2}, 1, 200, {27, 144, 0}},
                                 {"lr_mesh01.lr", {1, 1}, 1, 1229, {130, 1300, 20}},
                                 {"g2lr_lin_lr.g2", {1, 1}, 1, 7},
                                 {"g2lr_init_ref_sf.g2", {3, 3}, 1, 16},
                                 {"g2lr_refinedsf1.g2", {3, 3}, 1, 99},
                                 {"g2lr_64_lr_1d.g2", {3, 3}, 1, 3230},
                                 {"g2_lshape.g2", {1, 1}, 1, 6},
                                 {"g2_plate_with_hole.g2", {3, 3}, 1, 20},
                                 {"g2_lshape500-5p.g2", {1, 1}, 5, 4},
                                 {"gismo_ldomain.xml", {1, 1}, 3, 4},
                                 {"gismo_unitdisk.xml", {2, 2}, 1, 9},
                                 {"gismo_poisson2d_bvp.xml", {1, 2}, 2, 6},
                                 {"geo_ring.txt", {1, 2}, 1, 6},
                                 {"geo_Lshaped_C1.txt", {2, 2}, 1, 12},
                                 {"geo_plate_with_hole.txt", {2, 1}, 1, 10}};
    const Folder folder;
    for (const Facts& facts : all) {
      CAPTURE(std::string(facts.name));
      const SplineFile file = read_splines(public_data(facts.name).value());
      const Spline& spline = file.patches[0];
      const Space& space = spline.space();
      CHECK(file.patches.size() == facts.patches);
      for (const std::string& note : file.notes) CHECK(note.find(": not used: ") != std::string::npos);
      CHECK(space.degree() == facts.degree);
      CHECK(space.function_count() == facts.functions);
      if (facts.lines_elements_overloaded[0] > 0) {
        CHECK(std::array{space.meshline_count(), space.element_count(), overloaded_elements(space).size()} ==
              facts.lines_elements_overloaded);
      }
      CHECK(check_independence(space).nullity == (facts.functions == 82 ? 1 : 0));
      CHECK(contents(load(folder.write("b.lr", load(folder.write("a.g2", spline))))) == contents(spline));

      Spline finer = spline;
      refine(finer, mark_functions(space, {Region::point({space.domain().x.middle(), space.domain().y.middle()})}));
      CHECK_FALSE(has_nested_pair(finer.space()));
      CHECK(distance(spline, finer) < 1e-13 * size_of(spline));
    }
  }

  TEST_CASE("a terrain with non-minimal supports is repaired") {
    const SplineFile file = read_splines(public_data("g2lr_sesar_8_lr.g2").value());
    CHECK(file.notes.at(0).find("8 of the 112 functions lacked minimal support") != std::string::npos);
    CHECK(evaluate(file.patches[0], {{496934, 3.87491e6}})[0] == doctest::Approx(1693.222358));
  }

  TEST_CASE("insertions in map coordinates give GoTools' functions, also at the origin") {
    const Spline start = data("g2lr_init_ref_sf.g2");
    const Box domain = start.space().domain();
    Spline spline = start;
    Space moved = Space::uniform({3, 3}, {1, 1}, {{0, domain.x.length()}, {0, domain.y.length()}});
    std::ifstream records(public_data("g2lr_init_ref_sf_refine.dat").value());
    int count = 0;
    records >> count;
    for (int i = 1; i <= count; ++i) {
      Meshline line;
      int direction = 0;
      records >> line.at >> line.along.lo >> line.along.hi >> direction >> line.multiplicity;
      line.axis = direction == 0 ? Axis::x : Axis::y;
      insert_lines(spline, {line});
      const double start_along = direction == 0 ? domain.y.lo : domain.x.lo;
      insert_lines(
          moved,
          {{line.axis, line.at - domain[line.axis].lo, {line.along.lo - start_along, line.along.hi - start_along}}});
      CHECK(moved.function_count() == spline.space().function_count());
      if (i >= 16) CHECK(moved.function_count() == std::array<std::size_t, 3>{99, 105, 115}[i - 16]);
      if (i == 16) CHECK(spline.space().meshlines() == data("g2lr_refinedsf1.g2").space().meshlines());
    }
  }

  TEST_CASE("the two NURBS rings agree") {
    CHECK(distance(data("geo_ring.txt"), data("gismo_poisson2d_bvp.xml")) < 1e-12);
    CHECK(distance(data("geo_ring.txt"), quarter_ring()) < 1e-14);
  }

  TEST_CASE("uniform refinement has order p + 1 on curved and singular maps") {
    for (const char* name :
         {"geo_ring.txt", "geo_plate_with_hole.txt", "g2_plate_with_hole.g2", "gismo_unitdisk.xml"}) {
      CAPTURE(std::string(name));
      for (const int degree : {2, 3}) CHECK(l2_order(smooth_problem(data(name)), degree, 16) > degree + 0.8);
    }
  }

  TEST_CASE("sparse and repeated heights are fitted with bounded coefficients") {
    for (const char* name : {"cloud_mba_scat.dat", "cloud_mba_rygg1.dat"}) {
      const std::vector<DataPoint> points = read_points(public_data(name).value()).points;
      CHECK(points.size() == (name == std::string("cloud_mba_scat.dat") ? 1575 : 25));
      const auto [low, high] =
          std::minmax_element(points.begin(), points.end(), [](auto a, auto b) { return a.z < b.z; });
      const double range = high->z - low->z;
      for (const FitMethod method : {FitMethod::local, FitMethod::least_squares}) {
        const Fit result = fit(Space::uniform({2, 2}, {4, 4}, bounding_box(points)), points, {method, range / 100});
        CHECK(result.stop == Stop::tolerance);
        const auto coefficients = result.spline.coefficients();
        CHECK(*std::min_element(coefficients.begin(), coefficients.end()) > low->z - range);
        CHECK(*std::max_element(coefficients.begin(), coefficients.end()) < high->z + range);
      }
    }
  }
}
