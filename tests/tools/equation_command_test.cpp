// Elasticity, and Poisson's further terms, on problems with known answers.
#include <cstdlib>

#include "tests/support/domains.hpp"
#include "tests/support/vtu.hpp"
#include "tests/tools/running.hpp"

using namespace weft;
using namespace weft::test;

namespace {

/// WEFT_DRAWS lists the estimate over the error.
void check_claim(const Folder& folder, const std::string& line, double tolerance, double loosest = 10) {
  INFO(line);
  const Json result =
      json_of(folder, line + " --mark error --max-functions 30000 --tolerance " + std::to_string(tolerance));
  const Json& step = result.at("steps").back();
  const double ratio = step.at("estimate").get<double>() / step.at("error_energy").get<double>();
  if (std::getenv("WEFT_DRAWS") != nullptr)
    std::printf("%6.2f %6d %.150s\n", ratio, step.at("functions").get<int>(), line.c_str());
  CHECK(result.at("stop") == "tolerance");
  CHECK(ratio >= 1);
  CHECK(ratio <= loosest);
}

std::string held_at(const std::string& solution) { return " --displacement " + solution + " --exact " + solution; }

const std::string steel = "elasticity --young 200 --poisson-ratio 0.25 ";

double energy_of(const Folder& folder, const std::string& line) {
  return json_of(folder, line).at("solution").at("energy");
}

}  // namespace

TEST_CASE("a bar under tension has its strain energy, in plane stress, plane strain and a volume") {
  const Folder folder;
  const std::string plane =
      steel + "--displacement left:0; --displacement bottom:;0 --traction right:20;0 --domain 0,2,0,1";
  CHECK(energy_of(folder, plane) == doctest::Approx(2));
  CHECK(energy_of(folder, plane + " --plane-strain") == doctest::Approx(2 * (1 - 0.25 * 0.25)));
  CHECK(energy_of(folder, steel +
                              "--cells 3,2,2 --displacement left:0;; --displacement bottom:;0; --displacement back:;;0 "
                              "--traction right:20*nx;0;0 --solver multigrid -o @cube.vtu -o @cube.svg") ==
        doctest::Approx(1));
  json_of(folder, plane + " -o @u.lr -o @u.vtu -o @u.svg");
  CHECK(largest_difference(json_of(folder, "eval @u.lr --at 2,1").at("values")[0].get<std::vector<double>>(),
                           std::array{0.2, -0.025}) < 1e-12);
  const std::string picture = folder.read("u.vtu");
  CHECK(has(picture, R"(Name="displacement")"));
  CHECK(has(picture, R"(Name="stress")"));
  pugi::xml_document grid;
  REQUIRE(grid.load_string(picture.c_str()));
  CHECK(inflated<double>(grid, "von_mises").at(0) == doctest::Approx(20));
}

TEST_CASE("elasticity meets its tolerance") {
  const Folder folder;
  folder.write("ring.g2", ring_sector(1, 2, 1));
  write_splines(folder.path("two.g2"), {rectangle({{0, 1}, {0, 1}}), rectangle({{1, 2}, {0, 1}})});
  for (int degree = 1; degree <= 5; ++degree) {
    const std::string options = " --degree " + std::to_string(degree) + (degree % 2 == 0 ? " --solver multigrid" : "");
    const double reach = degree == 1 ? 50 : 1;
    // Lame's thick pipe under an inner pressure.
    check_claim(
        folder,
        "elasticity --young 1 --poisson-ratio 0.25 --geometry @ring.g2 --displacement bottom:;0 --displacement top:0; "
        "--traction left:-3*nx;-3*ny --exact x*(0.75+5/(x^2+y^2));y*(0.75+5/(x^2+y^2))" +
            options,
        5e-3 * reach, 12);
    // A gradient of a harmonic function needs no force. This one has a pole just outside.
    const std::string pole = "(x+0.1)/((x+0.1)^2+(y+0.1)^2);(y+0.1)/((x+0.1)^2+(y+0.1)^2)";
    check_claim(folder,
                "elasticity --young 1 --poisson-ratio 0.3 --plane-strain --geometry @two.g2" + held_at(pole) + options,
                1e-2 * reach);
  }
  // A cantilever, 100 times as long as it is thick, under an end load, and so on stretched elements at first.
  const std::string bent = "(6*x*y*(200-x)+4*y^3-3*y)/1e3;(2*x^3-600*x^2-3*x)/1e3";
  check_claim(folder,
              "elasticity --young 1 --poisson-ratio 0 --domain 0,100,-0.5,0.5 --displacement left:" + bent +
                  " --traction right:0;(6*y^2-3)/1e3-0*x --traction top,bottom:-1.5e-3*ny;0 --exact " + bent,
              0.01);
  const std::string inverse = "/((x+0.3)^2+(y+0.3)^2+(z+0.3)^2)^1.5";
  const std::string well = "(x+0.3)" + inverse + ";(y+0.3)" + inverse + ";(z+0.3)" + inverse;
  check_claim(
      folder,
      "elasticity --young 1 --poisson-ratio 0.3 --cells 4,4,4 --resolution 32 --solver multigrid --displacement " +
          well + " --exact " + well,
      0.15);
  // Two materials in series, which meet inside the elements.
  check_claim(folder,
              "elasticity --young x<0.3?1:20 --poisson-ratio 0 --displacement left:0;0 --traction right:1;0 --exact "
              "x<0.3?x:0.3+(x-0.3)/20;0",
              0.15);
}

TEST_CASE("elasticity refuses what has no answer") {
  const Folder folder;
  write_splines(folder.path("apart.g2"), {rectangle({{0, 1}, {0, 1}}), rectangle({{3, 4}, {0, 1}})});
  folder.write("sphere.g2", unit_sphere());
  for (const auto& [line, words] : std::vector<std::pair<std::string, const char*>>{
           {steel + "--traction 1;0", "can move along x"},
           {steel + "--displacement left:0;", "can move along y"},
           {steel + "--displacement left:;0 --displacement bottom:0;", "can rotate"},
           {steel + "--cells 2,2,2 --displacement left:0;; --displacement back:;0; --displacement bottom:;;0",
            "rotate about an axis near the direction of x"},
           {steel + "--geometry @apart.g2 --displacement 0.left:0;0", "patch 1 is in a separate part"},
           {steel + "--geometry @sphere.g2", "surface in space"},
           {steel + "--displacement 0", "needs 2 components"},
           {steel + "--displacement left:0;0 --displacement left:1;", "fixed twice"},
           {steel + "--displacement 0;0 --force sqrt(x-0.5);0", "the force is not finite"},
           {"elasticity --young x-0.5 --poisson-ratio 0 --displacement 0;0", "Young's modulus must be positive"},
           {"elasticity --young 1 --poisson-ratio 0.5 --plane-strain --no-mixed --displacement 0;0",
            "below 0.5, but is 0.5"}}) {
    const Run result = run(folder, line);
    INFO(result.outcome.message);
    CHECK(has(result.outcome.message, words));
  }
  CHECK(has(notes_of(json_of(folder, steel + "--displacement left:0;0 --traction left:1;0")),
            "x traction on 0.left is not used"));
}

TEST_CASE("advection, Robin sides and a negative reaction meet their tolerance") {
  const Folder folder;
  for (const char* options : {"--degree 2", "--degree 3 --solver multigrid"}) {
    const std::string poisson = std::string("poisson ") + options;
    check_claim(folder, poisson + " --advection 50;0 --neumann top,bottom:0 --exact exp(50*(x-1))", 0.02);
    check_claim(folder, poisson + " --robin 2 --neumann exp(x+y)*(nx+ny+2) --source -2*exp(x+y) --exact exp(x+y)",
                1e-3);
    check_claim(folder, poisson + " --robin right:1e9 --neumann right:1e9*exp(1)*sin(y) --exact exp(x)*sin(y)", 1e-3,
                20);
    check_claim(folder, poisson + " --reaction -400 --exact sin(12*x+16*y)", 0.1);
  }
  // Just off the eigenvalue 2 pi^2 the residual is tiny, and the error is not.
  check_claim(folder,
              "poisson --reaction -(2*pi^2+1e-4) --source -1e-4*sin(pi*x)*sin(pi*y) --exact sin(pi*x)*sin(pi*y)", 0.05);
  // The flow enters by a side without a condition, so the form does not bound the energy.
  check_claim(folder,
              "poisson --degree 2 --advection 8;0 --neumann 0 --dirichlet right:0 --source 1 --exact "
              "(exp(8)-exp(8*x))/64+(x-1)/8",
              3);
}

TEST_CASE("dominant advection is stabilised, and keeps the order") {
  const Folder folder;
  const Json layer =
      json_of(folder, "poisson --diffusion 1e-6 --advection 1;0 --source 1 --neumann top,bottom:0 --cells 32 -o @u.lr");
  CHECK(has(notes_of(layer), "stabilised"));
  CHECK(json_of(folder, "eval @u.lr --at 0.5,0.3").at("values")[0][0].get<double>() ==
        doctest::Approx(0.5).epsilon(1e-4));
  const std::string smooth =
      "poisson --diffusion 1e-4*(1+x) --advection 1;y --exact sin(x+y) --source "
      "(1+y-1e-4)*cos(x+y)+2e-4*(1+x)*sin(x+y) --cells ";
  CHECK(std::log2(last(smooth + "8", "error_l2") / last(smooth + "16", "error_l2")) > 2.8);
  CHECK(!has(notes_of(json_of(folder, "poisson --advection 1;0 --source 1")), "stabilised"));
  CHECK(has(run(folder, "poisson --advection 1;0 --neumann 0").outcome.message, "singular"));
  const std::string resonant = "poisson --reaction -2*pi^2 --source 1 --degree 5 --cells 32 --solver ";
  for (const char* solver : {"cholmod", "multigrid"})
    CHECK(has(run(folder, resonant + solver).outcome.message, "meets an eigenvalue"));
  CHECK(has(run(folder, "poisson --source 1 --diffusion 1+x --degree 4 --quadrature 1").outcome.message,
            "too few points"));
  CHECK(has(run(folder, "poisson --robin left:1 --dirichlet left:0").outcome.message, "both a Dirichlet and a Robin"));
}
