// Flows, modes, supports, parts of sides and shapes, through the command, on problems with known answers.
#include <filesystem>
#include <fstream>
#include <numbers>
#include <random>

#include "tests/tools/running.hpp"

namespace weft::test {
namespace {

using doctest::Approx;

constexpr double pi_squared = std::numbers::pi * std::numbers::pi;

std::string refusal_of(const Folder& folder, const std::string& line) {
  const Run result = run(folder, line);
  INFO(line);
  CHECK(result.outcome.status == 2);
  return result.outcome.message;
}

std::string vortex_flow() {
  return " --exact sin(x)*cos(y);-cos(x)*sin(y) --force 2*sin(x)*cos(y)+y;-2*cos(x)*sin(y)+x --resolution 50 ";
}

TEST_CASE("both pairs converge at their orders on a disc, with a pressure of zero mean") {
  const Folder folder;
  json_of(folder, "shape disc -o @disc.g2");
  const std::string line = "flow --geometry @disc.g2 --cells 4 --steps 1 --probe 0.5,0.5" + vortex_flow();
  const Json plain = json_of(folder, line);
  CHECK(plain["steps"][1]["order_l2"] > 3.8);
  CHECK(plain["steps"][1]["order_h1"] > 2.8);
  CHECK(plain["probes"][0]["pressure"] == Approx(0.25).epsilon(1e-3));
  const Json exact = json_of(folder, line + "--pair divergence-free");
  CHECK(exact["steps"][1]["order_l2"] > 2.8);
  CHECK(exact["steps"][1]["order_h1"] > 1.9);
  CHECK(exact["solution"]["divergence"] < 1e-12);
}

TEST_CASE("a gradient in the force leaves the divergence-free velocity at rest") {
  const Folder folder;
  json_of(folder, "shape annulus --radius 1,2 -o @ring.g2");
  const Json found = json_of(folder,
                             "flow --geometry @ring.g2 --force 3e3*x^2*y;1e3*x^3 --pair divergence-free --cells 2 "
                             "--resolution 50 --probe 1.2,0.7 --mark point:1.5,0 --physical --steps 2 --last-only");
  for (const double speed : found["probes"][0]["velocity"]) CHECK(std::abs(speed) < 1e-9);
  CHECK(found["probes"][0]["pressure"] == Approx(1e3 * 1.728 * 0.7).epsilon(0.02));
}

TEST_CASE("Poiseuille flow has its pressure drop and its wall force, and a volume flow its order") {
  for (const std::string pair : {"taylor-hood", "divergence-free"}) {
    const Json found =
        json_of({},
                "flow --domain 0,3,0,1 --viscosity 2 --density 5 --velocity left:y*(1-y);0 --outflow right "
                "--probe 0,0.3 --force-on bottom,top,left,right --force-on top --resolution 50 --pair " +
                    pair);
    CHECK(found["probes"][0]["pressure"] == Approx(12));
    CHECK(found["forces"]["top"][0] == Approx(-6));
    CHECK(std::abs(found["forces"]["bottom,top,left,right"][0].get<double>()) < 1e-8);
  }
  CHECK(last("flow --cells 2,2,2 --exact sin(y);sin(z);sin(x) --force sin(y);sin(z);sin(x) --steps 1 --pair "
             "divergence-free",
             "order_l2") > 2.8);
  CHECK(has(refusal_of({}, "flow --velocity left:1;0"), "do not conserve mass"));
  CHECK(has(refusal_of({}, "flow --velocity top:1;0 --strategy structured --mark diagonal --steps 2"), "graded"));
}

TEST_CASE("the block preconditioner gives the direct solution in iterations that do not grow") {
  const std::string line = "flow --cells 8 --steps 2" + vortex_flow();
  const Json steps = json_of({}, line + "--solver multigrid")["steps"];
  CHECK(steps[2]["iterations"] <= steps[0]["iterations"].get<int>() + 3);
  CHECK(steps[0]["error_h1"] == Approx(last("flow --cells 8" + vortex_flow(), "error_h1")).epsilon(1e-3).scale(0));
  CHECK(steps[2]["order_h1"] > 2.9);
}

TEST_CASE("the estimate stays within ten times the error as the Poisson ratio nears a half") {
  const Folder folder;
  json_of(folder, "shape annulus --radius 1,2 --angle 90 -o @tube.g2");
  for (const std::string ratio : {"0.4", "0.48", "0.4999", "0.5"}) {
    CAPTURE(ratio);
    const std::string factor =
        std::string("(1+").append(ratio).append(")/3*(1-2*").append(ratio).append("+4/(x^2+y^2))");
    std::string line =
        "elasticity --geometry @tube.g2 --young 1 --plane-strain --pressure left:1 --slide bottom,top "
        "--mark error --steps 3 --resolution 50 --poisson-ratio ";
    const Json found =
        json_of(folder, line.append(ratio).append(" --exact x*").append(factor).append(";y*").append(factor));
    for (const Json& step : found["steps"]) {
      CHECK(step["estimate"] >= step["error_energy"]);
      CHECK(step["estimate"] < 10 * step["error_energy"].get<double>());
    }
  }
}

TEST_CASE("Maxwell's eigenvalues have their multiplicities and their order, in a cube and in a cylinder") {
  const Json cube = json_of({}, "maxwell --cells 3,3,3 --modes 11")["eigenvalues"];
  for (std::size_t k = 0; k < 11; ++k) CHECK(cube[k] == Approx((k < 3 ? 2 : k < 5 ? 3 : 5) * pi_squared).epsilon(0.01));
  const Folder folder;
  json_of(folder, "shape disc --extrude 1 -o @can.g2");
  const auto error = [&](const std::string& cells) {
    const Json found =
        json_of(folder, "maxwell --geometry @can.g2 --degree 1 --modes 3 --cells " + cells)["eigenvalues"];
    CHECK(found[0] == Approx(5.783185963).epsilon(1e-2));
    CHECK(found[1] == Approx(found[2].get<double>()));
    return std::abs(found[1].get<double>() - 3.389957717 - pi_squared);
  };
  CHECK(std::log2(error("2") / error("4")) > 3.7);
  // A ring has a static field, which is no resonance.
  json_of(folder, "shape annulus --radius 1,2 -o @ring.g2");
  const Json ring = json_of(folder, "maxwell --geometry @ring.g2 --modes 2 --permittivity 4");
  CHECK(ring["eigenvalues"][0] == Approx(0.67733600 * 0.67733600 / 4).epsilon(1e-4).scale(0));
  CHECK(has(notes_of(ring), "eigenvalue 0 is left out"));
}

TEST_CASE("the estimate of a singular Maxwell mode covers its error") {
  const Folder folder;
  json_of(folder, "shape l-shape -o @l.g2");
  const Json found = json_of(folder, "maxwell --geometry @l.g2 --modes 1 --cells 2 --mark error --tolerance 1e-3");
  CHECK(found["stop"] == "tolerance");
  CHECK(found["eigenvalues"][0] == Approx(1.47562182).epsilon(1e-3).scale(0));
}

TEST_CASE("modes of a membrane and of a free body are neither missed nor doubled") {
  const Json square = json_of({}, "poisson --modes 6 --cells 8 --degree 3")["eigenvalues"];
  const std::array expected{2, 5, 5, 8, 10, 10};
  for (std::size_t k = 0; k < expected.size(); ++k) CHECK(square[k] == Approx(expected[k] * pi_squared).epsilon(1e-3));
  const Json bar = json_of(
      {},
      "elasticity --domain 0,1,0,0.4,0,0.5 --cells 2 --young 4 --poisson-ratio 0 --density 1 --modes 14 --degree 3");
  for (std::size_t k = 0; k < 6; ++k) CHECK(bar["frequencies"][k] < 1e-5);
  CHECK(bar["frequencies"][6] > 0.3);
  CHECK(std::ranges::count_if(bar["frequencies"].get<std::vector<double>>(),
                              [](double f) { return std::abs(f - 1) < 1e-3; }) == 1);
}

TEST_CASE("a part of a side carries exactly its load, and edges their reactions") {
  const Json beam = json_of(
      {},
      "elasticity --domain 0,10,0,1 --young 1e4 --poisson-ratio 0.3 --displacement left&bottom:0;0 "
      "--displacement right&bottom:;0 --traction top&part(x<3.3):0;-1 --force-on left&bottom --force-on right&bottom");
  CHECK(beam["forces"]["right&bottom"][1] == Approx(3.3 * 1.65 / 10).epsilon(1e-9));
  CHECK(beam["forces"]["left&bottom"][1] == Approx(3.3 - 3.3 * 1.65 / 10).epsilon(1e-9));
  CHECK(has(notes_of(beam), "singular point or line load"));
  const Json heat = json_of({}, "poisson --dirichlet left:0 --neumann part(x==1&&y>0.3):2 --neumann 0 --flux left");
  CHECK(heat["flux"]["left"] == Approx(-1.4).epsilon(1e-9));
  // A part that is held as the rest is changes nothing.
  CHECK(last("poisson --exact x*y --neumann top&part(x<0.4):x", "error_l2") < 1e-10);
  CHECK(last("poisson --exact x*y --dirichlet top&part(x<0.4):x --neumann y*nx+x*ny", "error_l2") < 1e-10);
  CHECK(has(refusal_of({}, "elasticity --young 1 --poisson-ratio 0 --displacement left:0;0 --traction right&top:0;1"),
            "has a point"));
  CHECK(has(refusal_of({}, "poisson --source 1 --dirichlet left&right:0"), "no side"));
}

TEST_CASE("curved sides slide and rest on springs, and a model that cannot stand names its motion") {
  const Folder folder;
  json_of(folder, "shape disc -o @disc.g2");
  const std::string disc =
      "elasticity --geometry @disc.g2 --young 1 --poisson-ratio 0.25 --thermal-strain 0.03 --probe 0.6,0.3 ";
  const Json held = json_of(folder, disc + "--slide right --displacement 0.left&0.bottom:0;0");
  CHECK(held["probes"][0]["stress"][0] == Approx(-0.04).epsilon(1e-8));
  // With u = a r, the stress (a - 0.03) 4 / 3 is -2 a.
  CHECK(json_of(folder, disc + "--spring 2")["probes"][0]["displacement"][0] == Approx(0.6 * 0.012).epsilon(1e-8));
  CHECK(has(refusal_of(folder, disc + "--slide right"), "rotate"));
}

TEST_CASE("each patch has its own material, and matrices and lines serve whole domains") {
  const Folder folder;
  json_of(folder, "shape l-shape -o @l.g2");
  const Json bar =
      json_of(folder,
              "elasticity --geometry @l.g2 --young patches(0):2 --young 5 --poisson-ratio 0 --slide 0.bottom,left "
              "--thermal-strain patches(0,1,2):0.1 --probe 1,1 --stiffness @k.mtx --mass @m.mtx");
  CHECK(bar["probes"][0]["displacement"][1] == Approx(0.2));
  CHECK(std::filesystem::file_size(folder.path("k.mtx")) > std::filesystem::file_size(folder.path("m.mtx")) / 2);
  const Json layers =
      json_of(folder,
              "poisson --geometry @l.g2 --diffusion patches(0):2 --diffusion patches(2):1e-12 --dirichlet 0.bottom:0 "
              "--neumann 1.top:1 --neumann 0 --probe -0.5,1 --line 1.y:0.1,0,1");
  CHECK(layers["probes"][0]["value"] == Approx(1.5));
  CHECK(has(refusal_of(folder, "elasticity --geometry @l.g2 --young patches(0):2 --poisson-ratio 0"),
            "no value on patch 1"));
  CHECK(has(refusal_of(folder, "poisson --geometry @l.g2 --source patches(3):2"), "no patch 3"));
}

TEST_CASE("a line through a hole has no values there, and the greatest stress is not misled by a pole") {
  const Folder folder;
  json_of(folder, "shape annulus --radius 1,2 -o @ring.g2");
  const Json line = json_of(
      folder, "poisson --geometry @ring.g2 --exact x --along -2,0:2,0 --samples 9 -o @line.csv --plot @line.svg");
  CHECK(line["along"][8]["value"] == Approx(2));
  CHECK(line["along"][1]["gradient"][0] == Approx(1));
  CHECK(!line["along"][4].contains("value"));
  CHECK(has(notes_of(line), "3 points of the line are outside"));
  std::string titles;
  std::ifstream(folder.path("line.csv")) >> titles;
  CHECK(titles == "distance,x,y,value,gradient_x,gradient_y");
  json_of(folder, "shape ball -o @ball.g2");
  const Json ball = json_of(
      folder,
      "elasticity --geometry @ball.g2 --cells 1 --young 1 --poisson-ratio 0.3 --pressure 1 --spring 1 --probe 0,0,0");
  CHECK(ball["probes"][0]["stress"][2] == Approx(-1 / 1.4));
  CHECK(ball["greatest_stress"]["von_mises"] < 1e-4);
}

TEST_CASE("refinement for a probe or a force meets its tolerance") {
  const Json centre =
      json_of({}, "poisson --source 1 --probe 0.5,0.5 --mark error --goal probe --tolerance 1e-6 --resolution 50");
  CHECK(std::abs(centre["probes"][0]["value"].get<double>() - 0.0736713532815) < 1e-6);
  const Json wall = json_of({},
                            "flow --exact sin(y);0 --force sin(y);0 --force-on bottom --mark error --goal force "
                            "--tolerance 1e-6 --resolution 50");
  CHECK(std::abs(wall["forces"]["bottom"][0].get<double>() + 1) < 1e-6);
  CHECK(has(refusal_of({}, "poisson --source 1 --mark error --goal probe"), "needs --probe"));
}

TEST_CASE("each shape has its area or volume") {
  const std::vector<std::pair<std::string, double>> shapes{
      {"rectangle --size 2,3", 6},
      {"disc --radius 2 --scale 1,3", 12 * std::numbers::pi},
      {"annulus --radius 1,2 --angle 200", 5 * std::numbers::pi / 3},
      {"plate-with-hole --size 9,7 --radius 1 --centre 2,5", 63 - std::numbers::pi},
      {"plate-with-hole --size 4,4 --radius 1 --centre 0,0", 16 - std::numbers::pi / 4},
      {"l-shape --extrude 2", 6},
      {"polygon --corners 0,0 0,1 -1,2 -1,0", 1.5},
      {"rectangle --revolve 360", std::numbers::pi},
      {"ball --radius 2 --move 5,0,1", 32 * std::numbers::pi / 3},
      {"shell --radius 1,2", 28 * std::numbers::pi / 3}};
  const Folder folder;
  for (const auto& [shape, size] : shapes) {
    const std::string name = shape;
    CAPTURE(name);
    CHECK(!json_of(folder, "shape " + shape + " -o @shape.g2 -o @shape.svg")["sides"].empty());
    CHECK(json_of(folder, "poisson --geometry @shape.g2 --dirichlet 1 --cells 2")["solution"]["integral"] ==
          Approx(size).epsilon(1e-6));
  }
  json_of(folder, "shape disc --move 3,0 -o @disc.g2");
  json_of(folder, "convert @disc.g2 --revolve 90 -o @bend.g2");
  CHECK(json_of(folder, "poisson --geometry @bend.g2 --dirichlet 1 --cells 2")["solution"]["integral"] ==
        Approx(1.5 * std::numbers::pi * std::numbers::pi));
  CHECK(has(refusal_of(folder, "shape disc --size 1,2 -o @shape.g2"), "takes no --size"));
  CHECK(has(refusal_of(folder, "shape disk -o @shape.g2"), "did you mean disc"));
  CHECK(has(refusal_of(folder, "shape annulus --radius 2,1 -o @shape.g2"), "inner"));
}

TEST_CASE("a file's boundaries are listed, and can be named") {
  const Folder folder;
  std::ofstream(folder.path("named.xml"))
      << R"(<xml><Geometry type="TensorBSpline2" id="7"><Basis type="TensorBSplineBasis2">
<Basis type="BSplineBasis" index="0"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
<Basis type="BSplineBasis" index="1"><KnotVector degree="1">0 0 1 1</KnotVector></Basis></Basis>
<coefs geoDim="2">0 0 2 0 0 1 2 1</coefs></Geometry>
<MultiPatch parDim="2" id="0"><patches type="id_range">7 7</patches>
<boundary name="inlet">7 1</boundary><boundary name="outlet">7 2</boundary></MultiPatch></xml>)";
  CHECK(json_of(folder, "check @named.xml")["boundaries"]["outlet"] == Json::array({"0.right"}));
  CHECK(json_of(folder,
                "poisson --geometry @named.xml --dirichlet named(inlet):0 --dirichlet named(outlet):4 --neumann 0 "
                "--flux named(outlet)")["flux"]["named(outlet)"] == Approx(2));
  CHECK(has(refusal_of(folder, "poisson --geometry @named.xml --dirichlet named(wall):0"), "it has inlet, outlet"));
}

TEST_CASE("mangled sides, patch lists, lines and corners are understood or refused") {
  const Folder folder;
  json_of(folder, "shape l-shape -o @l.g2");
  const std::vector<std::pair<std::string, std::string>> seeds{
      {"poisson --geometry @l.g2 --cells 1 --resolution 4 --source ", "patches(0,2):x"},
      {"poisson --geometry @l.g2 --cells 1 --dirichlet 1 --flux ", "0.left&bottom,top&part(x<0.5),where(y<0)"},
      {"poisson --cells 1 --dirichlet 1 --samples 2 --along ", "0,0:1,1"},
      {"poisson --geometry @l.g2 --cells 1 --dirichlet 1 --line ", "1.x:0.5,0,1,2"},
      {"shape polygon -o @p.g2 --corners ", "0,0;1,0;1,1:0,1"}};
  constexpr std::string_view letters = "(),&:;.?-0129ex=";
  std::mt19937 random(3);  // NOLINT(cert-msc32-c,cert-msc51-cpp): results must repeat
  int refused = 0;
  for (std::size_t k = 0; k < 500; ++k) {
    std::string text = seeds[k % seeds.size()].second;
    for (std::size_t edits = 1 + random() % 3; edits > 0; --edits) {
      const std::size_t at = random() % (text.size() + 1);
      const std::size_t erased = random() % 3;
      text.replace(at, erased, 1, letters[random() % letters.size()]);
    }
    CAPTURE(text);
    const int status = run(folder, seeds[k % seeds.size()].first + text).outcome.status;
    CHECK((status == 0 || status == 2));
    refused += status / 2;
  }
  CHECK((refused > 250 && refused < 490));
}

}  // namespace
}  // namespace weft::test
