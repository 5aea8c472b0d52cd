#include <weft/files.hpp>

#include "tests/support/domains.hpp"
#include "tests/tools/running.hpp"

using namespace weft;
using namespace weft::test;

namespace {

double value_of(const Folder& folder, const std::string& geometry, const std::string& problem, const std::string& at) {
  json_of(folder, "poisson --degree 3 --cells 16 -o @u.lr --geometry @" + geometry + ' ' + problem);
  return json_of(folder, "eval @u.lr --geometry @" + geometry + " --at " + at).at("values")[0][0];
}

}  // namespace

TEST_CASE("the command solves on all that a file describes") {
  const Folder folder;
  write_splines(folder.path("two.g2"), {rectangle({{0, 1}, {0, 1}}), rectangle({{1, 2}, {0, 1}})});
  folder.write("ring.g2", ring_sector(1, 2, 4));
  folder.write("sector.g2", ring_sector(0, 1, 1));
  folder.write("upright.g2",
               Spline(Space::uniform({1, 1}, {1, 1}), std::array<double, 12>{0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 1}, 3));
  CHECK(std::abs(value_of(folder, "two.g2", "--source 1", "1,0.5") - 0.113872) < 2e-6);
  CHECK(std::abs(value_of(folder, "two.g2", "--source 1 --dirichlet 1.left:0", "1,0.5")) < 1e-12);
  CHECK(std::abs(value_of(folder, "two.g2", "--source 1 --patch 0", "0.5,0.5 --patch 0") - 0.073671) < 2e-6);
  CHECK(std::abs(value_of(folder, "ring.g2", "--source 1", "1.5,0") - 0.126222) < 2e-6);
  CHECK(std::abs(value_of(folder, "ring.g2", "--source 1 --dirichlet bottom:0", "1.5,0")) < 1e-12);
  CHECK(std::abs(value_of(folder, "sector.g2", "--source 1 --dirichlet right:0 --neumann bottom,top:0", "0,0") - 0.25) <
        1e-9);
  CHECK(std::abs(value_of(folder, "upright.g2", "--source 1+z*y -o @u.svg", "0.5,0,0.5") - 0.073671) < 2e-6);

  const Json checked = json_of(folder, "check @two.g2");
  CHECK(checked.at("interfaces").dump() == R"([["0.right","1.left"]])");
  CHECK(json_of(folder, "check @ring.g2").at("seams").size() == 1);
  CHECK(json_of(folder, "check @sector.g2").at("collapsed").dump() == R"(["0.left"])");
}

TEST_CASE("sides go by patch or by a condition, and boundary data know the normal") {
  const Folder folder;
  Random random(7);
  write_splines(folder.path("box.lr"), cut_box<2>(random, {3, 2}));
  const Json result =
      json_of(folder,
              "poisson --geometry @box.lr --exact x*y+2*x --dirichlet where(x<1e-9):0 --neumann (y+2)*nx+x*ny "
              "--flux where(nx>0.5) --mark circle:0.5,0.5,0.3 --steps 2 -o @u.lr -o @u.vtu -o @u.svg");
  CHECK(result.at("steps").back().at("error_h1") < 1e-9);
  CHECK(result.at("flux").at("where(nx>0.5)") == doctest::Approx(2.5));
  CHECK(result.at("solution").at("integral") == doctest::Approx(1.25));
  CHECK(result.at("domain").at("interfaces") == 7);
  const Json again = json_of(folder, "poisson --geometry @box.lr --input @u.lr --source 1");
  CHECK(again.at("steps")[0].at("functions") == result.at("steps").back().at("functions"));
  CHECK(json_of(folder, "eval @u.lr --geometry @box.lr --at 0.9,0.2 --derivatives 1").at("derivatives")[0][0][0] ==
        doctest::Approx(2.2));
  CHECK(has(notes_of(json_of(folder, "poisson --geometry @box.lr --dirichlet where(y<0.7):1")), "only a part"));

  write_splines(folder.path("step.g2"), {rectangle({{0, 1}, {0, 1}}), rectangle({{1, 2}, {0, 0.5}})});
  for (const auto& [line, words] : std::vector<std::pair<const char*, const char*>>{
           {"poisson --geometry @box.lr --dirichlet where(x>5):1", "no side of the boundary"},
           {"poisson --geometry @box.lr --dirichlet 6.left:1", "no patch 6"},
           {"poisson --geometry @box.lr --dirichlet where(1):1 --neumann where(x<0.5):0", "a condition already"},
           {"poisson --geometry @box.lr --source nx", "only boundary conditions"},
           {"poisson --geometry @box.lr --source 1 --mark point:3,3", "outside the geometry"},
           {"poisson --geometry @step.g2 --source 1", "T-junction"}}) {
    const std::string message = run(folder, line).outcome.message;
    CAPTURE(message);
    CHECK(has(message, words));
  }
  CHECK(has(notes_of(json_of(folder, "check @step.g2")), "T-junction"));
}

TEST_CASE("the command takes graded refinement back") {
  const Folder folder;
  json_of(folder, "refine --strategy graded --mark point:0.3,0.6 --steps 3 -o @fine.lr");
  const Json steps = json_of(folder, "refine --input @fine.lr --coarsen --steps 4 -o @coarse.lr").at("steps");
  CHECK((steps[1].at("functions") < steps[0].at("functions") && steps[4].at("functions") == 36));
  CHECK(json_of(folder, "eval @coarse.lr --at 0.3,0.6").at("values")[0][1] == doctest::Approx(0.6).epsilon(1e-13));
}
