
#include <pugixml.hpp>

#include <weft/detail/message.hpp>
#include <weft/weft.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"
#include "tests/support/vtu.hpp"

using namespace weft;
using namespace weft::test;

namespace {

// Each holds the map (u, v, w) -> (2 u, 3 v, 5 w) on the unit cube.
constexpr const char* block_points = "0 0 0  2 0 0  0 3 0  2 3 0  0 0 5  2 0 5  0 3 5  2 3 5\n";

std::string block_as_gismo() {
  const std::string basis = R"(<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>)";
  return R"(<xml><Geometry type="TensorBSpline3"><Basis type="TensorBSplineBasis3">)" + basis + basis + basis +
         R"(</Basis><coefs geoDim="3">)" + block_points + "</coefs></Geometry></xml>";
}

std::string block_as_lr_g2() {
  std::string text = "793 1 0 0\n0 1e-8\n2 0 1\n2 0 1\n2 0 1\n";
  for (int axis = 0; axis < 3; ++axis) text += "2  1 0 0 1 1 2  1 0 0 1 1 2\n";
  text += "8\n";
  for (int corner = 0; corner < 8; ++corner) {
    const std::array ends{corner % 2, corner / 2 % 2, corner / 4};
    text += "3 0 " + std::to_string(2 * ends[0]) + ' ' + std::to_string(3 * ends[1]) + ' ' +
            std::to_string(5 * ends[2]) + " 1 1";
    for (const int end : ends) text += end == 0 ? " 3 0 0 1" : " 3 0 1 1";
    text += '\n';
  }
  return text;
}

}  // namespace

TEST_CASE("one block is read from each format of volumes") {
  const Folder folder;
  const std::string tensor = detail::join("700 1 0 0\n3 0\n2 2\n0 0 1 1\n2 2\n0 0 1 1\n2 2\n0 0 1 1\n", block_points);
  const std::string geopdes =
      "3 3 1\n1 1 1\n2 2 2\n0 0 1 1\n0 0 1 1\n0 0 1 1\n0 4 0 4 0 4 0 4\n0 0 6 6 0 0 6 6\n0 0 0 0 10 10 10 10\n2 2 2 2 "
      "2 2 2 2\n";
  for (const std::string& text : {tensor, geopdes, block_as_gismo(), block_as_lr_g2()}) {
    CAPTURE(text);
    const std::string path = folder.write("block", text);
    CHECK(largest_difference(evaluate(volume::read_splines(path).patches.at(0), {{0.5, 0.25, 0.2}}),
                             std::array{1.0, 0.75, 1.0}) < 1e-15);
    CHECK_REFUSES(read_splines(path), InputError, "this is a volume");
    CHECK_THROWS_AS(volume::read_splines(folder.write("short", text.substr(0, text.size() - 9))), InputError);
  }
  CHECK_REFUSES(volume::read_splines(
                    folder.write("huge", replaced(tensor, "2 2\n0 0 1 1\n0 0 0", "900000000 2\n0 0 1 1\n0 0 0"))),
                InputError, "control points");
  const std::string surface = folder.write("flat.g2", quarter_ring());
  CHECK_REFUSES(volume::read_splines(surface), InputError, "this is a surface");
  CHECK_REFUSES(volume::read_splines(folder.write("both.g2", tensor + folder.read("flat.g2"))), InputError,
                "both surfaces and volumes");
}

TEST_CASE("volumes come back from their files whole, and refinement carries on") {
  const Folder folder;
  volume::Spline ring = thick_ring();
  const auto step = [](volume::Spline& spline, Strategy strategy) {
    refine(spline, mark_functions(spline.space(), {volume::Region::point({0, 0, 0})}),
           {.strategy = strategy, .halvings = 2});
  };
  for (int i = 0; i < 4; ++i) step(ring, Strategy::graded);
  const std::vector patches{thick_ring(), ring, Random(4).general_volume({1, 3, 2}, 2)};
  for (const char* name : {"all.lr", "all.g2"}) {
    write_splines(folder.path(name), patches);
    const volume::SplineFile file = volume::read_splines(folder.path(name));
    CHECK(file.notes.empty());
    REQUIRE(file.patches.size() == patches.size());
    for (std::size_t i = 0; i < patches.size(); ++i) {
      CHECK(functions_of(file.patches[i].space()) == functions_of(patches[i].space()));
      CHECK(file.patches[i].space().element_count() == patches[i].space().element_count());
      CHECK(largest_difference(file.patches[i].coefficients(), patches[i].coefficients()) == 0);
    }
  }
  for (const Strategy strategy : {Strategy::graded, Strategy::n2s2, Strategy::n2s2, Strategy::n2s2}) {
    write_splines(folder.path("ring.lr"), std::vector{ring});
    volume::Spline stored = volume::read_splines(folder.path("ring.lr")).patches[0];
    step(stored, strategy);
    step(ring, strategy);
    CHECK(functions_of(stored.space()) == functions_of(ring.space()));
  }
  CHECK_REFUSES(volume::read_splines(
                    folder.write("bad.lr", replaced(folder.read("ring.lr"), "[0, 0] x [0, 1]", "[0, 1] x [0, 1]"))),
                InputError, "exactly one constant");
}

TEST_CASE("a volume's VTU has upright hexahedra that fill it, and its slice has the elements there") {
  const Folder folder;
  const volume::Space space = Random(6).general_volume({1, 1, 2}, 1).space();
  volume::write_vtu(folder.path("mesh.vtu"), {{space}});
  pugi::xml_document document;
  REQUIRE(document.load_file(folder.path("mesh.vtu").c_str()));
  const auto positions = inflated<volume::Point>(document, "Points");
  const auto corners = inflated<std::int64_t>(document, "connectivity");
  REQUIRE(corners.size() == 8 * space.element_count());
  CHECK(inflated<std::uint8_t>(document, "types") == std::vector<std::uint8_t>(space.element_count(), 12));
  const double at = space.element(3).y.lo;
  std::size_t in_slice = 0;
  for (Id id = 0; id < space.element_count(); ++id) {
    const auto [x, y, z] = space.element(id);
    in_slice += y.lo <= at && at < y.hi ? 1 : 0;
    const std::vector<volume::Point> expected{{x.lo, y.lo, z.lo}, {x.hi, y.lo, z.lo}, {x.hi, y.hi, z.lo},
                                              {x.lo, y.hi, z.lo}, {x.lo, y.lo, z.hi}, {x.hi, y.lo, z.hi},
                                              {x.hi, y.hi, z.hi}, {x.lo, y.hi, z.hi}};
    std::vector<volume::Point> found(8);
    for (std::size_t k = 0; k < 8; ++k) found[k] = positions.at(corners[std::size_t{8} * id + k]);
    CHECK(found == expected);
  }
  CHECK(volume::slice({space}, Axis::y, at).space.element_count() == in_slice);
  CHECK_REFUSES(volume::slice({space}, Axis::z, 99), InputError, "outside the domain");
}

TEST_CASE("other programs' volumes are read") {
  const auto cube = public_data("lr_cube-2.lr");
  const auto ring = public_data("geo_thick_ring.txt");
  if (!cube || !ring) return;
  volume::Spline first = volume::read_splines(*cube).patches[0];
  CHECK(first.space().function_count() == 586);
  CHECK(first.space().element_count() == 386);
  make_n2s(first);
  CHECK(overloaded_elements(first.space()).empty());
  const auto points = volume::grid_points({{0, 1}, {0, 1}, {0, 1}}, {4, 4, 4});
  CHECK(largest_difference(evaluate(volume::read_splines(*ring).patches[0], points), evaluate(thick_ring(), points)) <
        1e-14);
}
