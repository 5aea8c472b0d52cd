// Models as an engineer states them, each with its right value.
#include <cmath>
#include <numbers>

#include <weft/detail/message.hpp>
#include <weft/weft.hpp>

#include "tests/support/domains.hpp"
#include "tests/tools/running.hpp"

using namespace weft;
using namespace weft::test;
using detail::join;

namespace {

double fact(const Json& result, const char* group, const std::string& key) { return result.at(group).at(key); }
double last_of(const Json& result, const char* key) { return result.at("steps").back().at(key); }

std::string bilinear(const std::string& corners) {
  return "200 1 0 0\n2 0\n2 2\n0 0 1 1\n2 2\n0 0 1 1\n" + corners + '\n';
}

struct CurvedModels : Folder {
  CurvedModels() {
    write("quarter.g2", ring_sector(1, 2, 1));
    write("ring.g2", ring_sector(1, 2, 4));
    write("sector.g2", ring_sector(0, 1, 1));
    volume::write_splines(path("pipe.g2"), {extruded(ring_sector(1, 2, 1))});
  }
};

}  // namespace

TEST_CASE("on NURBS a linear field is reproduced, and a rigid motion has no energy") {
  const CurvedModels folder;
  for (const char* model : {"quarter.g2 --cells 1", "quarter.g2 --cells 2", "quarter.g2 --cells 40",
                            "ring.g2 --degree 3", "sector.g2", "quarter.g2 --mark point:0.3,0.3 --steps 3",
                            "quarter.g2 --mark diagonal --steps 2 --strategy structured", "pipe.g2 --cells 2"}) {
    CAPTURE(model);
    const Json result = json_of(folder, join("poisson --exact x+2*y --geometry @", model));
    CHECK(last_of(result, "error_h1") < 1e-10);
    CHECK(!has(notes_of(result), "does not hold"));
  }
  const std::string steel_model = "elasticity --young 210e9 --poisson-ratio 0.3 --cells 2 --geometry ";
  CHECK(fact(json_of(folder, steel_model + "@quarter.g2 --displacement -0.001*y;0.001*x"), "solution", "energy") <
        1e-9);
  CHECK(fact(json_of(folder, steel_model + "@pipe.g2 --displacement -0.001*y;0.001*(x-z);0.001*y"), "solution",
             "energy") < 1e-9);
  for (const char* option : {"--degree 1", "--polynomial"})
    CHECK(has(notes_of(json_of(folder, join("poisson --exact x --geometry @quarter.g2 ", option))),
              "does not hold the geometry"));
}

TEST_CASE("a rational solution is stored, evaluated and summed up as it is") {
  const CurvedModels folder;
  const Json result =
      json_of(folder, "poisson --exact x+2*y --geometry @quarter.g2 --cells 2 -o @u.lr -o @u.g2 --flux left");
  CHECK(fact(result, "solution", "integral") == doctest::Approx(7).epsilon(1e-9));
  CHECK(fact(result, "solution", "maximum") == doctest::Approx(2 * std::sqrt(5)).epsilon(1e-9));
  CHECK(fact(result, "flux", "left") == doctest::Approx(-3).epsilon(1e-9));
  for (const char* file : {"@u.lr", "@u.g2"})
    CHECK(json_of(folder, join("eval ", file, " --geometry @quarter.g2 --at 1,1")).at("values")[0][0] ==
          doctest::Approx(3).epsilon(1e-12));
}

TEST_CASE("narrow loads arrive whole on a fixed mesh") {
  for (const int cells : {4, 16, 32, 300}) {
    CAPTURE(cells);
    const Json side = json_of(
        {}, join("poisson --dirichlet left:0 --neumann right:abs(y-0.43)<0.002?250:0 --neumann 0 --cells ", cells));
    CHECK(fact(side, "solution", "integral") == doctest::Approx(0.5).epsilon(1e-5));
    const Json inside = json_of(
        {},
        join("poisson --source hypot(x-0.43,y-0.31)<0.002?1/(pi*4e-6):0 --flux left,right,top,bottom --cells ", cells));
    CHECK(fact(inside, "flux", "left,right,top,bottom") == doctest::Approx(-1).epsilon(5e-3));
  }
  const Json volume =
      json_of({}, "poisson --cells 3,3,3 --dirichlet left:0 --neumann right:abs(z-0.43)<0.01?50:0 --neumann 0");
  CHECK(fact(volume, "solution", "integral") == doctest::Approx(0.5).epsilon(1e-4));
  CHECK(has(notes_of(json_of({}, "poisson --source hypot(x-0.4301,y-0.3102)<1e-6?1e12:0")),
            "zero wherever it was sampled"));
  const Run nowhere = run({},
                          "elasticity --domain 0,4,0,1 --young 1 --poisson-ratio 0.3 --displacement left:0;0 "
                          "--traction where(x>3.999&&y>0.5):0;-1");
  CHECK((nowhere.outcome.status == 2 && has(nowhere.outcome.message, "only a part of the side")));
}

TEST_CASE("fluxes come from the residual, and balance the load on any mesh") {
  const Json square = json_of({}, "poisson --source 1 --flux left,right,top,bottom --flux left");
  CHECK(fact(square, "flux", "left,right,top,bottom") == doctest::Approx(-1).epsilon(1e-13));
  CHECK(fact(square, "flux", "left") == doctest::Approx(-0.25).epsilon(1e-13));
  const Json layer = json_of({},
                             "poisson --diffusion 1e-3 --advection 1;0 --dirichlet left:0 --dirichlet right:1 "
                             "--neumann 0 --cells 16 --flux right");
  CHECK(fact(layer, "flux", "right") == doctest::Approx(1).epsilon(1e-3));
  const Folder folder;
  folder.write("two.g2", bilinear("0 0 1 0 0 1 1 1") + bilinear("2 1 2 0 1 1 1 0"));
  const Json two = json_of(folder,
                           "poisson --geometry @two.g2 --source exp(x) --robin where(y>0.999):2 --flux where(1) --flux "
                           "0.left,0.right,0.top,0.bottom");
  CHECK(fact(two, "flux", "where(1)") == doctest::Approx(1 - std::exp(2)).epsilon(1e-10));
  CHECK(fact(two, "flux", "0.left,0.right,0.top,0.bottom") == doctest::Approx(1 - std::exp(1)).epsilon(1e-3));
}

TEST_CASE("locking and a resonance get a note, and sound models none") {
  const Folder folder;
  folder.write("cook.g2", bilinear("0 0 48 44 0 44 48 60"));
  const std::string cook =
      "elasticity --geometry @cook.g2 --plane-strain --young 240.565 --displacement left:0;0 --traction right:0;6.25 "
      "--poisson-ratio ";
  CHECK(has(notes_of(json_of(folder, cook + "0.4999 --no-mixed")), "locking"));
  for (const char* ratio : {"0.3", "0.4999"}) {
    const Json sound = json_of(folder, cook + ratio);
    CHECK(!has(notes_of(sound), "locking"));
    CHECK(sound["greatest_stress"]["singular"] == true);
  }
  const std::string beam =
      "elasticity --domain 0,20,0,1 --degree 1 --young 1 --poisson-ratio 0 --displacement left:0;0 --traction right:";
  CHECK(has(notes_of(json_of({}, beam + "0;1")), "locking"));
  CHECK(notes_of(json_of({}, beam + "1;0")) == "[]");
  for (const char* mesh : {"", " --cells 32", " --degree 1", " --cells 3,3,3 --reaction -29.6088"})
    CHECK(has(
        notes_of(json_of({}, join("poisson --source 1", has(mesh, "reaction") ? "" : " --reaction -19.7392", mesh))),
        "resonance"));
  for (const int reaction : {-10, -35})
    CHECK(notes_of(json_of({}, join("poisson --source 1 --cells 16 --reaction ", reaction))) == "[]");
}

TEST_CASE("the energy error is measured right across a jump of the coefficient") {
  const std::string ending = " --mark error --tolerance 0.1";
  for (const char* problem : {"poisson --diffusion x<0.3?1:1e6 --dirichlet left:0 --neumann right:1 --neumann 0 "
                              "--exact x<0.3?x:0.3+(x-0.3)/1e6",
                              "elasticity --young x<0.3?1:1e6 --poisson-ratio 0 --displacement left:0;0 --traction "
                              "right:1;0 --exact x<0.3?x:0.3+(x-0.3)/1e6;0"}) {
    const Json result = json_of({}, problem + ending);
    CHECK(last_of(result, "error_energy") < 0.1);
    CHECK(!has(notes_of(result), "contradicts"));
  }
  // By Galerkin's orthogonality the squared error is the energy that the solution lacks.
  const Json bar = json_of({},
                           "elasticity --young x<0.3?1:1e6 --poisson-ratio 0 --displacement left:0;0 --traction "
                           "right:1;0 --exact x<0.3?x:0.3+(x-0.3)/1e6;0" +
                               ending);
  CHECK(last_of(bar, "error_energy") ==
        doctest::Approx(std::sqrt(0.3 + 0.7e-6 - 2 * fact(bar, "solution", "energy"))).epsilon(2e-4));
}

TEST_CASE("patches that overlap are refused") {
  const Folder folder;
  for (const char* second : {"1 1 2 1 1 2 2 2", "2.5 1 4 1 2.5 2 4 2", "-1 1 4 1 -1 1.2 4 1.2"}) {
    folder.write("overlap.g2", bilinear("0 0 3 0 0 3 3 3") + bilinear(second));
    CHECK(has(run(folder, "poisson --geometry @overlap.g2 --source 1").outcome.message, "overlap"));
  }
  folder.write("spiral.g2", ring_sector(1, 2, 5));
  CHECK(run(folder, "poisson --geometry @spiral.g2 --source 1").outcome.status == 2);
}

TEST_CASE("lists of interfaces mean what their programs take them to mean") {
  const Folder folder;
  std::string geopdes = "# nurbs mesh v.2.1\n2 2 3 2 1\n";
  std::string gismo = "<xml>";
  for (int k = 0; k < 3; ++k) {
    geopdes +=
        join(k + 1, "st part\n1 1\n2 2\n0 0 1 1\n0 0 1 1\n", k, ' ', k + 1, ' ', k, ' ', k + 1, "\n0 0 1 1\n1 1 1 1\n");
    const std::string basis = R"(<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>)";
    gismo += join(R"(<Geometry type="TensorBSpline2" id=")", k, R"("><Basis type="TensorBSplineBasis2">)", basis, basis,
                  R"(</Basis><coefs geoDim="2">)", k, " 0 ", k + 1, " 0 ", k, " 1 ", k + 1, " 1</coefs></Geometry>");
  }
  folder.write("row.txt", geopdes + "patch seam\n1 2\n2 1\n1\nweld\n2 2\n3 1\n1\n");
  folder.write("row.xml",
               gismo + R"(<MultiPatch><patches type="id_range">0 2</patches><interfaces>0 2 1 1 0 1 1 1</interfaces>
      <interfaces>1 2 2 1 0 1 1 1  1 1 0 2 0 1 1 1</interfaces></MultiPatch></xml>)");
  for (const char* file : {"@row.txt", "@row.xml"}) {
    const Json result = json_of(folder, join("poisson --source 1 --geometry ", file));
    CHECK(fact(result, "solution", "integral") == doctest::Approx(0.1975).epsilon(1e-4));
    CHECK(notes_of(result) == "[]");
  }
}

TEST_CASE("a file without its last line end gets a note") {
  const Folder folder;
  std::string text = bilinear("0 0 1 0 0 1 1 1.25");
  folder.write("whole.g2", text);
  folder.write("cut.g2", text.erase(text.size() - 2));
  CHECK(notes_of(json_of(folder, "check @whole.g2")) == "[]");
  CHECK(has(notes_of(json_of(folder, "check @cut.g2")), "cut off"));
  CHECK(has(read_points(folder.write("cut.txt", "0 0 1\n1 0 2\n0 1 3.")).notes.at(0), "cut off"));
}

TEST_CASE("points are taken as they are typed, and a singular one costs no other") {
  const CurvedModels folder;
  const std::string quarter = "eval @quarter.g2 --geometry @quarter.g2 --at ";
  for (const char* point : {"0.7071,0.7071", "1.4143,1.4142", "1.732,1", "1.848,0.7654"})
    CHECK(run(folder, quarter + point).outcome.status == 0);
  for (const char* point : {"0.7065,0.7065", "2.001,0", "0.707001,0.707001"})
    CHECK(has(run(folder, quarter + point).outcome.message, "outside"));
  const Json apex = json_of(folder, "eval @sector.g2 --geometry @sector.g2 --at 0,0 --at 0.5,0.5 --derivatives 1");
  CHECK((apex.at("derivatives")[0][0][0].is_null() && has(notes_of(apex), "singular")));
  CHECK(apex.at("derivatives")[1][0][0] == doctest::Approx(1));
  CHECK(has(run({}, "elasticity --young 1 --poisson-ratio 0 --force 0,-1").outcome.message, "';'"));
}

TEST_CASE("units change neither success nor the iterations") {
  const auto iterations = [](const std::string& line) {
    return last(line + " --solver multigrid --cells 48", "iterations");
  };
  const auto solid = [&](double load, double modulus, double length) {
    return iterations(join("elasticity --poisson-ratio 0.3 --displacement left:0;0 --young ", modulus, " --force 0;",
                           load, " --domain 0,", length, ",0,", length));
  };
  const auto transport = [&](double load, double modulus, double length) {
    return iterations(join("poisson --diffusion ", modulus, " --advection ", 20 * modulus / length, ";0 --source ",
                           load, " --domain 0,", length, ",0,", length));
  };
  for (const auto& count : {std::function<double(double, double, double)>(solid), {transport}}) {
    const double plain = count(1, 1, 1);
    for (const double scale : {1e-20, 1e20})
      CHECK(std::vector{count(scale, 1, 1), count(1, scale, 1), count(1, 1, scale)} == std::vector(3, plain));
  }
}

TEST_CASE("the default rule agrees with a far finer one") {
  const CurvedModels folder;
  for (const char* model : {"--cells 2,2,2 --young 1", "--cells 2,2,2 --young exp(3*x*y)",
                            "--geometry @pipe.g2 --cells 2 --young 2+sin(4*x)"}) {
    const std::string line = join("elasticity --poisson-ratio 0.3 --displacement left:0;0;0 --force 0;0;-1 ", model);
    CHECK(
        fact(json_of(folder, line), "solution", "energy") ==
        doctest::Approx(fact(json_of(folder, line + " --quadrature 16"), "solution", "energy")).scale(0).epsilon(1e-8));
  }
}

TEST_CASE("a solution on several patches is refined as a whole") {
  const Folder folder;
  folder.write("two.g2", bilinear("0 0 1 0 0 1 1 1") + bilinear("2 1 2 0 1 1 1 0"));
  json_of(folder, "poisson --geometry @two.g2 --source 1 -o @u.lr");
  CHECK(has(run(folder, "refine --input @u.lr --mark point:1,0.5 --steps 1").outcome.message, "--geometry"));
  for (const char* how : {"", " --geometry @two.g2 --mark point:0.99,0.5"}) {
    json_of(folder, join("refine --input @u.lr --steps 2 -o @finer.lr", how));
    CHECK(last_of(json_of(folder, "poisson --geometry @two.g2 --source 1 --input @finer.lr"), "functions") > 100);
    const auto value = [&](const char* file) {
      return json_of(folder, join("eval --geometry @two.g2 --at 1.1,0.4 ", file)).at("values")[0][0].get<double>();
    };
    CHECK(value("@finer.lr") == doctest::Approx(value("@u.lr")).epsilon(1e-13));
  }
}

TEST_CASE("the table has orders of convergence, and sides can be periodic") {
  const Json result = json_of(
      {}, "poisson --periodic left,right --exact sin(2*pi*x+1)*y --source 4*pi^2*sin(2*pi*x+1)*y --cells 8 --steps 2");
  CHECK(last_of(result, "order_l2") == doctest::Approx(3).epsilon(0.03));
  CHECK(last_of(result, "order_h1") == doctest::Approx(2).epsilon(0.03));
  CHECK(fact(result, "domain", "seams") == 1);
  CHECK(has(run({}, "poisson --source 1 --periodic left,top").outcome.message, "not a translation apart"));
}
