#include <locale>

#include <weft/evaluation.hpp>
#include <weft/files.hpp>

#include "tests/support/files.hpp"
#include "tests/support/samples.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

Spline parsed(const std::string& text, const std::string& name = "file") { return load(Folder().write(name, text)); }

std::string as_utf16(const std::string& text, bool big_endian) {
  std::string wide;
  for (const char c : text) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

}  // namespace

TEST_CASE("saving and loading loses no bit") {
  const Folder folder;
  for (int seed = 0; seed < 12; ++seed) {
    Random random(seed);
    Spline spline = random.general_spline({random.between(1, 4), random.between(1, 4)}, 3);
    if (seed % 3 == 0) spline = random.spline(Space::uniform({2, 3}, {3, 7}), 3);
    if (seed % 2 == 0) {
      std::vector<double> homogeneous(spline.coefficients().begin(), spline.coefficients().end());
      for (std::size_t i = 2; i < homogeneous.size(); i += 3) homogeneous[i] += 1.5;
      spline = Spline::rational(spline.space(), homogeneous, 2);
    }
    for (const char* name : {"a.lr", "b.G2"}) {
      CAPTURE(seed);
      CAPTURE(name);
      const SplineFile file = read_splines(folder.write(name, spline));
      CHECK(file.notes.empty());
      CHECK(contents(file.patches[0]) == contents(spline));
      CHECK(file.patches[0].is_rational() == spline.is_rational());
      CHECK(file.patches[0].space().meshlines() == spline.space().meshlines());
      CHECK(file.patches[0].space().element_count() == spline.space().element_count());
    }
  }
}

TEST_CASE("several patches, and meshes that are not open, come back") {
  const Folder folder;
  const std::vector patches{quarter_ring(), Random(1).spline(Space::from_knots({2, 1}, {0, 1, 2, 4, 5}, {0, 0, 1, 2})),
                            l_shape()};
  for (const char* name : {"all.lr", "all.g2"}) {
    write_splines(folder.path(name), patches);
    const std::vector<Spline> back = read_splines(folder.path(name)).patches;
    REQUIRE(back.size() == 3);
    for (std::size_t i = 0; i < 3; ++i) CHECK(contents(back[i]) == contents(patches[i]));
  }
}

TEST_CASE("every layout of one bilinear patch gives the same surface") {
  const std::vector<Point> points{{0.5, 0.25}, {2, 1}};
  for (const char* text : {samples::lr, samples::lr_before_2013, samples::g2_lr, samples::g2_lr_before_2013,
                           samples::g2_tensor, samples::gismo, samples::geopdes_0_7}) {
    CAPTURE(text);
    CHECK(evaluate(parsed(text), points) == std::vector{1.25, 0.75, 5.0, 3.0});
  }
}

TEST_CASE("NURBS weights are read whether or not they are multiplied in") {
  for (const char* text : {samples::gismo_ring, samples::geopdes_ring, samples::g2_ring})
    CHECK(distance(parsed(text), quarter_ring()) < 1e-14);
  const Folder folder;
  folder.write("own.lr", quarter_ring());
  const std::string foreign = folder.write("foreign.lr", replaced(folder.read("own.lr"), "# weft 1 rational\n", ""));
  CHECK(load(foreign).dimension() == 3);
  CHECK(distance(read_splines(foreign, {.rational = true}).patches[0], quarter_ring()) == 0);
}

TEST_CASE("class 293 stores coefficients times scaling weights, and for a NURBS times neither weight") {
  const std::string text =
      "293 1 0 0  0 1e-8  2 0 1  2 0 1  2 1 0 2 1 0 2  2 1 0 2 1 0 2  4\n"
      "1 0 3 0.5 1 3 0 0 1 3 0 0 1\n1 0 0 1 1 3 0 1 1 3 0 0 1\n1 0 0 1 1 3 0 0 1 3 0 1 1\n1 0 0 1 1 3 0 1 1 3 0 1 1\n";
  CHECK(parsed(text).coefficients()[0] == 6);
  CHECK(evaluate(parsed(text), {{0, 0}})[0] == 3);
  const std::string rational =
      replaced(replaced(replaced(text, " 0 1e-8", " 1 1e-8"), "\n1 0 ", "\n1 1 "), "3 0.5 1", "3 0.5 3");
  CHECK(evaluate(parsed(rational), {{0.5, 0}})[0] == doctest::Approx(3 * 3 / (3.0 + 1)));
}

TEST_CASE("a tensor surface that is not open keeps its values on its domain") {
  const Folder folder;
  const SplineFile file =
      read_splines(folder.write("a.g2", "200 1 0 0\n1 0\n4 3\n0 1 2 3 4 5 6\n2 2\n0 0 1 1\n1 4 2 8  0 3 5 7\n"));
  const Spline whole(Space::from_knots({2, 1}, {0, 1, 2, 3, 4, 5, 6}, {0, 0, 1, 1}),
                     std::vector<double>{1, 4, 2, 8, 0, 3, 5, 7});
  CHECK(file.notes.size() == 1);
  CHECK(file.patches[0].space().domain() == Box{{2, 4}, {0, 1}});
  CHECK(distance(file.patches[0], whole) < 1e-14);
}

TEST_CASE("functions without minimal support are split, and that is said") {
  const Folder folder;
  const std::string text =
      replaced(replaced(samples::lr, "4 4 1 2 0", "4 5 1 2 0"), "# Elements", "1 x [0, 1] (1)\n# Elements");
  const SplineFile file = read_splines(folder.write("a.lr", text));
  CHECK(file.patches[0].space().function_count() == 6);
  CHECK(file.notes.at(0).find("4 of the 4 functions lacked minimal support") != std::string::npos);
  CHECK(distance(file.patches[0], parsed(samples::lr)) < 1e-15);
}

TEST_CASE("text as people save it gives the clean result") {
  for (const std::string clean :
       {samples::lr, samples::g2_lr, samples::g2_ring, samples::gismo_ring, samples::geopdes_ring}) {
    const auto expected = contents(parsed(clean));
    for (const std::string& variant :
         {replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"), replaced(clean, "\n", " \n\n"),
          replaced(clean, " ", "\t"), "\xEF\xBB\xBF" + clean, clean.substr(0, clean.size() - 1),
          "\xFF\xFE" + as_utf16(clean, false), "\xFE\xFF" + as_utf16(clean, true), as_utf16(clean, false),
          clean + "\x1A"}) {
      CAPTURE(variant);
      CHECK(contents(parsed(variant)) == expected);
    }
  }
  for (const char* five : {"0.5D+01", "+5.", "50d-1", "5.0+000", ".5E1"}) {
    CHECK(contents(parsed(replaced(samples::lr, " 5 ", std::string(" ") + five + ' '))) ==
          contents(parsed(samples::lr)));
  }
}

TEST_CASE("the program's locale does not reach files") {
  struct Comma : std::numpunct<char> {
    char do_decimal_point() const override { return ','; }
  };
  const std::locale before = std::locale::global(std::locale(std::locale(), new Comma));
  const Spline spline = Random(1).general_spline({2, 2}, 1);
  const Spline back = load(Folder().write("a.g2", spline));
  std::locale::global(before);
  CHECK(contents(back) == contents(spline));
}

TEST_CASE("a truncated file is never half read") {
  for (const std::string text :
       {samples::lr, samples::g2_lr, samples::g2_ring, samples::gismo_ring, samples::geopdes_ring}) {
    const Folder folder;
    for (std::size_t length = 0; length < text.find_last_not_of('\n'); ++length) {
      CAPTURE(text.substr(0, length));
      CHECK_REFUSES(read_splines(folder.write("cut", text.substr(0, length))), InputError, "/cut:");
    }
  }
}

TEST_CASE("inconsistent and unsupported files are refused with line and cause") {
  const auto edited = [](const char* text, const char* from, const char* to) {
    return parsed(replaced(text, from, to));
  };
  CHECK_REFUSES(edited(samples::lr, "4 4 1 2 0", "4000000000 4 1 2 0"), InputError,
                "file:2: the number of functions is 4000000000, but");
  CHECK_REFUSES(edited(samples::lr, "5 0 (1)", "nan 0 (1)"), InputError, "file:5: expected a finite number");
  CHECK_REFUSES(edited(samples::lr, "5 0 (1)", "5 0 (0)"), InputError, "file:5: the scaling weight");
  CHECK_REFUSES(edited(samples::lr, "1: [0 2 2 ]", "1: [0 1 2 ]"), InputError,
                "file:5: the function has the knot x = 1, but no meshline");
  CHECK_REFUSES(edited(samples::lr, "1: [0 2 2 ]", "1: [0 0 2 ]"), InputError, "file:5: this function is listed twice");
  CHECK_REFUSES(edited(samples::lr, "2, 3}", "2, 4}"), InputError, "file:14: an element's function");
  CHECK_REFUSES(edited(samples::lr, "4 4 1 2 0", "4 4 1 2 1"), InputError, "does not store NURBS weights");
  CHECK_REFUSES(edited(samples::lr, "SURFACE", "VOLUME"), InputError, "file:2: the header");
  CHECK_REFUSES(edited(samples::lr, "2 2 4 4 1 2 0", "2 2 2 4 4 1 2 0"), InputError, "'x' in a function");
  CHECK_REFUSES(edited(samples::lr, "SURFACE\n", "SURFACE\n# weft 2 rational\n"), InputError, "later version");
  CHECK_REFUSES(edited(samples::g2_tensor, "200 1", "710 1"), InputError, "a trimmed volume");
  CHECK_REFUSES(edited(samples::g2_tensor, "200 1", "210 1"), InputError, "a trimmed surface");
  CHECK_REFUSES(edited(samples::g2_tensor, "0 0 2 2", "0 2 0 2"), InputError, "file:2: the knots in x decrease");
  CHECK_REFUSES(edited(samples::g2_lr, "3 0 1 1 3 0 1 1", "3 0 1 1 3 0 1 2"), InputError, "file:6: a knot index");
  CHECK_REFUSES(edited(samples::gismo, "TensorBSpline2", "TensorBSpline3"), InputError, "a volume needs three");
  CHECK_REFUSES(edited(samples::gismo, "10/2", "ten"), InputError, "file:9: expected a finite number");
  CHECK_REFUSES(edited(samples::gismo, "geoDim=\"2\"", "geoDim=\"3\""), InputError,
                "has 8 numbers, and the knots call for 12");
  CHECK_REFUSES(edited(samples::gismo, "geoDim", "format=\"b64float64\" geoDim"), InputError, "save as ascii");
  CHECK_REFUSES(edited(samples::geopdes_ring, "2 2 1 0 1", "1 3 1 0 1"), InputError, "a curve");
  CHECK_REFUSES(read_splines("/nowhere/a.lr"), InputError, "cannot read /nowhere/a.lr");
}

TEST_CASE("a failed write leaves what was there") {
  const Folder folder;
  folder.write("a.txt", "keep");
  CHECK_REFUSES(write_splines(folder.path("a.txt"), {l_shape()}), InputError, "extension");
  CHECK_REFUSES(write_splines(folder.path("none/a.lr"), {l_shape()}), OutputError, "cannot write");
  std::filesystem::create_symlink("/dev/full", folder.path("full.lr"));
  CHECK_REFUSES(write_splines(folder.path("full.lr"), {l_shape()}), OutputError, "No space left");
  CHECK(folder.read("a.txt") == "keep");
  CHECK(folder.file_count() == 2);
}

TEST_CASE("files of comment version 1 open, with what their comments say") {
  Spline ring = parsed(samples::lr_version_1);
  CHECK(distance(ring, quarter_ring()) < 1e-15);
  Space graded = ring.space();
  refine_elements(graded, {0}, {.strategy = Strategy::graded, .halvings = 1});
  CHECK(graded.element(0).x.length() == 1);
  CHECK(graded.element(0).y.length() == 0.5);
}
