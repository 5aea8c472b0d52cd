#include <cmath>
#include <numbers>

#include <weft/files.hpp>

#include "tests/support/spaces.hpp"
#include "tests/tools/running.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("a third direction anywhere makes the command's space a volume") {
  for (const std::string space :
       {"--cells 4,4,4", "--degree 2,2,2", "--domain 0,1,0,1,0,1", "--breaks-z 0,0.25,0.5,0.75,1"})
    CHECK(last("refine --strategy graded --mark sphere:0,0,0,0.6 --steps 2 " + space, "functions") == 3637);
  CHECK(last("refine --cells 4,4,4 --strategy graded --mark level:x^2+y^2+z^2-0.36 --steps 2", "functions") == 3637);
  CHECK(last("refine --cells 1,1,1 --degree 1 --rectangle y:0.5,0,1,0,1,2", "functions") == 16);
  CHECK(last("approx --cells 2,1,3 --function x*y*y+z*z --grid 9", "grid_max") < 1e-14);
}

TEST_CASE("the command solves on a thick ring, stores the solution and evaluates it at physical points") {
  const Folder folder;
  write_splines(folder.path("ring.g2"), std::vector{thick_ring()});
  const Json result = json_of(folder,
                              "poisson --geometry @ring.g2 --degree 3 --cells 3,8,2 --exact x*y+z --neumann back:-1 "
                              "--neumann front:1 -o @u.lr -o @u.svg --slice x:0.5");
  CHECK(result["steps"][0]["error_l2"] < 1e-4);
  CHECK(result["solution"]["integral"].get<double>() ==
        doctest::Approx(15.0 / 8 + 3 * std::numbers::pi / 8).epsilon(1e-5));
  CHECK(result["solution"]["maximum"].get<double>() == doctest::Approx(3).epsilon(1e-3));
  CHECK(has(folder.read("u.svg"), "</svg>"));
  const Json values = json_of(folder, "eval @u.lr --geometry @ring.g2 --at 1.2,0.7,0.4 --at 0,2,1 --derivatives 2");
  CHECK(values["values"][0][0].get<double>() == doctest::Approx(1.24).epsilon(1e-3));
  CHECK(values["values"][1][0].get<double>() == doctest::Approx(1).epsilon(1e-3));
  const std::array<double, 9> derivatives{0.7, 1.2, 1, 0, 1, 0, 0, 0, 0};
  for (std::size_t k = 0; k < derivatives.size(); ++k)
    CHECK(std::abs(values["derivatives"][0][k][0].get<double>() - derivatives[k]) < 0.05);
  CHECK(json_of(folder, "check @u.lr")["patches"][0]["degree"] == Json{3, 3, 3});
  CHECK(has(run(folder, "eval @u.lr --at 0,0,0 --derivatives 1").output, "f_z"));
}

TEST_CASE("the command names what does not suit the dimension") {
  const Folder folder;
  write_splines(folder.path("ring.g2"), std::vector{thick_ring()});
  folder.write("flat.g2", quarter_ring());
  const std::vector<std::pair<std::string, std::string>> cases{
      {"poisson --source z", "has z, but the space is a surface"},
      {"poisson --source 1 --neumann front:0", "no back or front"},
      {"poisson --source 1 --geometry @flat.g2 --cells 2,2,2", "where a volume is needed"},
      {"refine --cells 2,2,2 --degree 1,2", "--degree: expected 3"},
      {"refine --cells 2,2,2 --mark point:0,0", "point: expected 3"},
      {"refine --mark sphere:0,0,0,1", "sphere for a volume"},
      {"refine --cells 2,2,2 --line x:0.3,0,1", "--rectangle for a volume"},
      {"refine --cells 2,2,2 --steps 12", "limit"},
      {"eval @ring.g2 --at 0,0", "--at: expected 3"},
      {"eval @ring.g2 --geometry @ring.g2 --at 0,0,0", "outside the geometry"}};
  for (const auto& each : cases) {
    const Run result = run(folder, each.first);
    INFO(each.first, ": ", result.outcome.message);
    CHECK(result.outcome.status == 2);
    CHECK(has(result.outcome.message, each.second));
  }
}

TEST_CASE("a picture that cannot be drawn costs no other file") {
  const Folder folder;
  const Run outside = run(folder, "poisson --cells 2,2,2 --source 1 --slice z:5 -o @u.svg -o @u.lr");
  CHECK(outside.outcome.status == 2);
  CHECK(json_of(folder, "check @u.lr")["patches"][0]["functions"] == 64);
  const Json result = json_of(folder, "poisson --cells 2,2,2 --source 1 --highlight nested -o @highlighted.svg");
  CHECK(has(notes_of(result), "--highlight"));
  json_of(folder, "poisson --cells 2,2,2 --source 1 -o @plain.svg");
  CHECK(folder.read("highlighted.svg") == folder.read("plain.svg"));
}
