// Problems on which a plausible wrong answer is easy to give, and what the command says about them.
#include <cmath>

#include <weft/files.hpp>

#include "tests/support/spaces.hpp"
#include "tests/tools/running.hpp"

using namespace weft;
using namespace weft::test;

namespace {

struct Answer {
  Json result;
  double value;
};

Answer solution_at(const std::string& point, const std::string& problem) {
  const Folder folder;
  Json result = json_of(folder, "poisson -o @u.lr " + problem);
  return {std::move(result), json_of(folder, "eval @u.lr --at " + point)["values"][0][0]};
}

}  // namespace

TEST_CASE("features between the Gauss points are found before the tolerance is met") {
  struct Case {
    const char* problem;
    const char* point;
    double value;
  };
  for (const Case& each :
       {Case{"--dirichlet bottom:exp(-((x-0.3)/0.002)^2)", "0.3,0", 1},
        {"--source 1e6/pi*exp(-1e6*((x-0.4)^2+(y-0.4)^2))", "0.25,0.5", 0.159895},
        {"--source 1e10/pi*exp(-1e10*((x-0.4)^2+(y-0.4)^2)) --mark point:0.4,0.4", "0.25,0.5", 0.159895},
        {"--domain 0,1000,0,1000 --source hypot(x-370,y-610)<1?1/pi:0", "250,500", 0.171727}}) {
    CAPTURE(each.problem);
    const Answer answer = solution_at(each.point, each.problem + std::string(" --mark error --tolerance 2e-2"));
    CHECK(answer.result["stop"] == "tolerance");
    CHECK(answer.result["resolution"] == 1600);
    CHECK(std::abs(answer.value - each.value) < 2e-4);
  }
  const Json barrier =
      json_of({},
              "poisson --diffusion abs(x-0.3)<0.0005?1e-4:1 --dirichlet left:0 --dirichlet right:1 --neumann 0 "
              "--mark error --tolerance 1e-3 --max-functions 300");
  CHECK(barrier["stop"] == "size");
  CHECK(barrier["steps"].back()["estimate"] > 0.5);
}

TEST_CASE("the tolerance holds with aliased boundary data, an offset, a loose solver and a poor quadrature") {
  const std::string hill =
      "--exact 101325+sin(pi*x)*sin(pi*y) --source 2*pi^2*sin(pi*x)*sin(pi*y) --degree 3 --tolerance 2e-5 ";
  for (const std::string& problem :
       {std::string("--exact cos(8*pi*x)*exp(-8*pi*y) --degree 1 --neumann left,right:0 --tolerance 0.5"),
        std::string("--domain 0,1000,0,1 --exact exp(-pi*x)*sin(pi*y) --tolerance 1e-2"),
        std::string("--problem layer --quadrature 3 --tolerance 0.5"), hill + "--solver multigrid",
        hill + "--solver multigrid --solver-tolerance 0.1"}) {
    CAPTURE(problem);
    const Json result = json_of({}, "poisson --mark error --last-only " + problem);
    const Json& step = result["steps"].back();
    CHECK(result["stop"] == "tolerance");
    CHECK(step["error_h1"] <= step["estimate"]);
    CHECK(step["functions"] < 6000);
    CHECK(result["steps"].size() < 20);
    CHECK(notes_of(result) == "[]");
  }
}

TEST_CASE("infinite energy, lost digits and a contradicting exact solution get a note") {
  const Answer lid = solution_at("0.5,0.5", "--dirichlet top:1 --dirichlet 0 --mark error --tolerance 1e-2");
  CHECK(lid.result["stop"] == "data");
  CHECK(has(notes_of(lid.result), "the energy is infinite, since the Dirichlet data jump at (0, 1), (1, 1)"));
  CHECK(lid.result["steps"].back()["functions"] < 3000);
  CHECK(std::abs(lid.value - 0.25) < 1e-5);
  CHECK(has(notes_of(json_of({}, "poisson --dirichlet x<0.3?x:x+0.01 --mark error --tolerance 1")),
            "jump at (0.3, 0), (0.3, 1)"));
  for (const std::string source : {"hypot(x-0.3,y-0.6)^-2.2", "x^-1.8"}) {
    const Json result = json_of({}, "poisson --mark error --tolerance 1e-2 --source " + source);
    CHECK(result["stop"] == "data");
    CHECK(has(notes_of(result), "too singular"));
    CHECK(result["steps"].back()["functions"] < 20'000);
  }

  const auto island = [](const std::string& contrast) {
    return notes_of(
        json_of({},
                "poisson --breaks-x 0,0.25,0.25,0.75,0.75,1 --dirichlet left:0 --dirichlet right:1 --neumann 0 "
                "--steps 3 --diffusion abs(x-0.5)<0.25?" +
                    contrast + ":1"));
  };
  CHECK(has(island("1e12"), "lost most of its digits"));
  CHECK(island("1e4") == "[]");
  CHECK(json_of({}, "poisson --exact 1e9+x*y --mark error --tolerance 1e-9")["stop"] == "precision");
  CHECK(has(notes_of(json_of({}, "poisson --exact x^2 --mark error --tolerance 1e-2")), "contradicts the tolerance"));
}

TEST_CASE("the solution's range and integral") {
  const Json square = json_of({}, "poisson --source 1 --degree 4 --cells 15")["solution"];
  CHECK(square["minimum"] == 0);
  CHECK(square["maximum"].get<double>() == doctest::Approx(0.07367135).epsilon(1e-7));
  CHECK(square["integral"].get<double>() == doctest::Approx(0.03514425).epsilon(1e-7));
  // The source balances, though no Gauss rule says so. The ends differ by 0.105.
  const Json step = json_of({}, "poisson --source x<0.3?0.7:-0.3 --neumann 0 --cells 16")["solution"];
  CHECK(std::abs(step["maximum"].get<double>() - step["minimum"].get<double>() - 0.105) < 1e-4);
  CHECK(std::abs(step["integral"].get<double>()) < 1e-12);
}

TEST_CASE("eval takes physical points with a geometry, and says when they are parameters") {
  const Folder folder;
  for (const Spline& geometry : {quarter_ring(), l_shape(), disc()}) {
    folder.write("map.g2", geometry);
    json_of(folder, "poisson --geometry @map.g2 --exact x^2-y^2+3*x*y --degree 6 --cells 12 -o @u.lr");
    const Json grid = json_of(folder, "eval @map.g2 --grid 12")["values"];
    std::string points;
    for (const Json& point : grid) points += point[0].dump() + ' ' + point[1].dump() + '\n';
    folder.write("points.txt", points);
    const Json values = json_of(folder, "eval @u.lr --geometry @map.g2 --points @points.txt")["values"];
    for (std::size_t i = 0; i < grid.size(); ++i) {
      const Point at{grid[i][0], grid[i][1]};
      CHECK(std::abs(values[i][0].get<double>() - (at.x * at.x - at.y * at.y + 3 * at.x * at.y)) < 1e-6);
    }
    const Point at{grid[40][0], grid[40][1]};
    const Json slopes = json_of(
        folder, "eval @u.lr --geometry @map.g2 --derivatives 2 --at " + grid[40][0].dump() + ',' + grid[40][1].dump());
    const std::array expected{2 * at.x + 3 * at.y, 3 * at.x - 2 * at.y, 2.0, 3.0, -2.0};
    for (std::size_t k = 0; k < expected.size(); ++k)
      CHECK(std::abs(slopes["derivatives"][0][k][0].get<double>() - expected[k]) < 1e-3);
    CHECK(has(run(folder, "eval @u.lr --geometry @map.g2 --at -0.9,-0.9").outcome.message, "outside the geometry"));
    CHECK(has(notes_of(json_of(folder, "eval @u.lr --at 0.5,0.5")), "x and y here are parameters"));
  }
}

TEST_CASE("whatever is not used gets a note") {
  const Folder folder;
  folder.write("ring.g2", quarter_ring());
  write_splines(folder.path("two.g2"), {l_shape(), disc()});
  folder.write("mixed.xml", R"(<xml><PlanarDomain/><Geometry type="TensorBSpline2"><Basis>
      <Basis><KnotVector degree="1">0 0 1 1</KnotVector></Basis><Basis><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
      </Basis><coefs geoDim="1">0 1 2 3</coefs></Geometry></xml>)");
  for (const auto& [line, words] : std::vector<std::pair<const char*, const char*>>{
           {"poisson --source 1 --mark error --tolerance 1 --steps 3", "--steps is not used"},
           {"refine --mark point:0,0", "--mark is not used"},
           {"refine --steps 1 --halvings 1", "--halvings is not used"},
           {"refine --steps 1 --strategy graded --expansion full", "--expansion is not used"},
           {"refine --title text", "--title is not used"},
           {"refine --patch 0", "--patch is not used"},
           {"poisson --source 1 --max-iterations 5", "--max-iterations is not used"},
           {"poisson --source 1 --input @ring.g2", "ring.g2 is not used"},
           {"refine --input @two.g2", "only patch 0"},
           {"poisson --source 1 --geometry @ring.g2 --mark point:1,1 --steps 1", "in the parameters"},
           {"check @mixed.xml", "not used: 1 <PlanarDomain>"}}) {
    const std::string command = line;
    CAPTURE(command);
    CHECK(has(notes_of(json_of(folder, line)), words));
  }
  CHECK(notes_of(json_of(folder, "refine --steps 1 --mark point:0,0 --touch core --title text -o @a.svg")) == "[]");
  folder.write("basis.xml", R"(<xml><Basis type="THBSplineBasis2"/></xml>)");
  CHECK(has(run(folder, "check @basis.xml").outcome.message, "THBSplineBasis2"));

  // Inserted lines leave weights that differ from 1 by rounding.
  json_of(folder, "refine --degree 3 --cells 3 --line x:0.1,0,1 --line y:0.7,0,1 --line x:0.45,0,1 -o @tensor.g2");
  CHECK(folder.read("tensor.g2").starts_with("200 "));
}

TEST_CASE("bad rows are named with their lines, and set no default") {
  const Folder folder;
  std::string rows;
  for (int i = 0; i < 400; ++i)
    rows += std::to_string(i % 20) + ' ' + std::to_string(i / 20) + ' ' + std::to_string(std::sin(i % 20 / 5.0)) + '\n';
  folder.write("clean.xyz", rows);
  folder.write("dirty.xyz", rows + "5.5 5.5 -9999\n9.5 9.5 7\n-1e6 0 0\n");
  const Json clean = json_of(folder, "fit @clean.xyz");
  const Json dirty = json_of(folder, "fit @dirty.xyz");
  for (const char* words : {"NoData value: line 401", "outlier: line 402", "all other points: line 403", "left out"})
    CHECK(has(notes_of(dirty), words));
  CHECK(dirty["suspects_left_out"] == 3);
  for (const char* key : {"tolerance", "left_out_rms", "points"}) CHECK(dirty[key] == clean[key]);

  const Json told = json_of(folder, "fit @dirty.xyz --nodata -9999 --nodata nan --tolerance 0.1");
  CHECK(told["skipped"] == 1);
  CHECK(told["points"] == 402);
  CHECK(has(notes_of(told), "fitted all the same"));
}
