#include <cmath>

#include <weft/files.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"
#include "tests/tools/running.hpp"
#include "tools/command/table.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;

TEST_CASE("refine reports each space and writes each format") {
  const Folder folder;
  const Json steps = json_of(
      folder, "refine --cells 1 --mark diagonal --steps 7 -o @a.lr -o @a.G2 -o @a.svg -o @a.vtu -o @a.csv")["steps"];
  CHECK(steps.size() == 8);
  CHECK(steps[0]["seconds"]["refine"] == 0);
  CHECK(steps[7]["functions"] == 1894);
  CHECK(steps[7]["elements"] == 2202);
  CHECK(folder.file_count() == 5);
  CHECK(folder.read("a.csv").starts_with("step,functions,elements,seconds.refine\n0,9,1,0\n"));
  const Json values = json_of(folder, "eval @a.G2 --at 0.25,0.75 --at 1,1 --derivatives 1");
  CHECK(largest_difference(values["values"][0].get<std::vector<double>>(), std::vector{0.25, 0.75}) < 1e-15);
  CHECK(largest_difference(values["derivatives"][1][1].get<std::vector<double>>(), std::vector{0.0, 1.0}) < 1e-12);
  CHECK(json_of(folder, "refine --input @a.lr --mark diagonal --steps 1")["steps"][1]["functions"] == 3816);
}

TEST_CASE("space and refinement options") {
  CHECK(last("refine --degree 1,3 --cells 2,5 --domain -1,1,-2,-1", "functions") == 24);
  CHECK(last("refine --breaks-x -1,0,0,2 --breaks-y 0,1", "functions") == 15);
  CHECK(last("refine --degree 3 --cells 7 --domain 0,7,0,7 --line x:3.5,1,6,4 --line y:3.5,1,6,4", "functions") == 132);
  CHECK(last("refine --degree 3 --cells 1 --mark diagonal --steps 6 --strategy min-span --multiplicity 3",
             "functions") == 1411);
  CHECK(last("refine --cells 1 --mark diagonal --steps 7 --strategy graded", "functions") == 2270);
  CHECK(last("refine --steps 1 --strategy graded --halvings 1 --threads 1", "elements") == 32);
  CHECK(last("refine --steps 3 --mark curve:(x-1.25)^2+(y+0.25)^2-(pi/3)^2", "functions") == 661);
  CHECK(last("refine --steps 1 --mark box:0,0.1,0,0.1 --touch core --strategy structured", "elements") == 28);
}

TEST_CASE("approx and poisson") {
  const std::string peaks =
      "approx --function peaks --mark point:-0.3,-0.3 --mark point:0,0 --mark point:0.3,0.3 --touch core --steps 6 "
      "--grid 150";
  CHECK(last(peaks, "functions") == 537);
  CHECK(last(peaks, "grid_max") == doctest::Approx(1.4159e-2).epsilon(1e-6));
  CHECK(last("approx --function -x^2*y+2^-1*log(e)+atan2(0,1) --grid 9", "error_h1") < 1e-10);
  CHECK(last("poisson --source -4 --dirichlet x^2+y^2 --exact x^2+y^2 --steps 1 --solver multigrid", "error_l2") <
        1e-10);
  CHECK(last("poisson --source -2+2*x^2 --reaction 1 --diffusion 0.5 --exact 2*x^2 --neumann right:2*x --neumann "
             "top,bottom:0",
             "error_h1") < 1e-9);
  CHECK(last("poisson --source -2 --neumann 0 --neumann right:2 --exact x^2+7", "error_l2") < 1e-10);

  const Folder folder;
  folder.write("ring.g2", quarter_ring());
  const Json result =
      json_of(folder,
              "poisson --geometry @ring.g2 --exact x*y --mark error --tolerance 1e-2 --last-only --condition "
              "--mass @m.mtx --stiffness @k.mtx -o @u.svg -o @u.vtu -o @u.lr");
  CHECK(result["stop"] == "tolerance");
  CHECK(result["steps"].back()["error_h1"] < 1e-2);
  CHECK_FALSE(result["steps"][0].contains("error_h1"));
  CHECK(result["condition"] > 10);
  CHECK(folder.file_count() == 6);
  const Json sized = json_of(folder, "poisson --problem layer --mark error --max-functions 300 --steps 1");
  CHECK(sized["stop"] == "size");
  CHECK(sized["steps"].back()["functions"] >= 300);
  CHECK(sized["steps"][sized["steps"].size() - 2]["functions"] < 300);
}

TEST_CASE("check, convert and refine take files of several patches") {
  const Folder folder;
  write_splines(folder.path("all.g2"), {l_shape(), Random(1).spline(detail::paper::dependent_quadratic())});
  const Json patches = json_of(folder, "check @all.g2 --relations")["patches"];
  CHECK(patches[0]["n2s"] == true);
  CHECK(patches[1]["degree"] == Json{2, 2});
  CHECK(patches[1]["independent"] == false);
  CHECK(patches[1]["nullity"] == 1);
  CHECK(patches[1]["relations"][0].size() == 8);
  CHECK(has(run(folder, "check @all.g2 --relations").output, "+ 720 B[2 3 6 8 | 1 2 4 6]"));
  json_of(folder, "convert @all.g2 -o @all.lr -o @all.csv");
  CHECK(has(folder.read("all.csv"), "\n0,1,0 1 2,0 0 1,1,0 0,0\n"));
  json_of(folder, "refine --input @all.lr --steps 1 -o @all.lr");
  const std::vector<Spline> back = read_splines(folder.path("all.lr")).patches;
  CHECK(back[0].space().function_count() == 15);
  CHECK(contents(back.at(1)) == contents(read_splines(folder.path("all.g2")).patches[1]));
}

TEST_CASE("fit, then eval") {
  const Folder folder;
  std::string text = "id;x;y;z\n";
  for (int i = 0; i < 400; ++i)
    text += std::to_string(i) + ';' + std::to_string(i % 20) + ';' + std::to_string(i / 20) + ';' +
            std::to_string(i % 20 * (i / 20)) + ",5\n";
  folder.write("p.csv", text);
  for (const std::string method : {"local", "least-squares"}) {
    const Json result = json_of(folder, "fit @p.csv --tolerance 1e-2 -o @f.lr -o @f.svg --method " + method);
    CHECK(result["stop"] == "tolerance");
    CHECK(result["points"] == 400);
    CHECK(result["steps"].back()["data_max"] < 1e-2);
    CHECK(json_of(folder, "eval @f.lr --points @p.csv")["values"][399][0].get<double>() ==
          doctest::Approx(361.5).epsilon(1e-4));
  }
  CHECK(run(folder, "eval @f.lr --grid 2 -o @v.csv").outcome.status == 0);
  CHECK(has(folder.read("v.csv"), "\n19,19,361."));
}

TEST_CASE("bad input gives status 2, and one message with the cause") {
  const Folder folder;
  folder.write("keep.lr", l_shape());
  const std::string kept = folder.read("keep.lr");
  for (const auto& [line, cause] : std::vector<std::pair<const char*, const char*>>{
           {"", "subcommand"},
           {"refine --bogus", "--bogus"},
           {"poison", "did you mean poisson?"},
           {"poisson --sorce 1", "did you mean --source?"},
           {"approx --functoin=x", "did you mean --function?"},
           {"approx --function x**2", "did you mean ^"},
           {"approx --function arctan(x)", "did you mean atan?"},
           {"refine --strategy gradded", "did you mean graded?"},
           {"refine --mark cirlce:0,0,1", "did you mean circle?"},
           {"poisson --source 1 --neumann botom:1", "did you mean bottom?"},
           {"poisson --source 1 --mark error --resolution 0", "resolution"},
           {"refine --degree 0", "degree"},
           {"refine --degree 2.5", "--degree 2.5"},
           {"refine --cells -1", "--cells -1"},
           {"refine --domain 0,1,0", "4 values"},
           {"refine --domain 0,nan,0,1", "finite"},
           {"refine --steps 40 -o @keep.lr", "limit"},
           {"refine --strategy best", "n2s2|structured"},
           {"refine --mark point:2,2", "outside"},
           {"refine --mark error", "no error"},
           {"refine --line z:1,2,3", "x:AT"},
           {"refine --threads 0", "threads"},
           {"refine -o @a.pdf", "extension"},
           {"refine -o @none/a.lr", "no folder"},
           {"refine --input @keep.lr --degree 3", "--input"},
           {"refine --input @keep.lr --patch 1", "no patch 1"},
           {"refine --mark point:1,1 --steps 60 -o @keep.lr", "midpoint"},
           {"approx", "--function"},
           {"approx --function z", "expression"},
           {"approx --function x=1", "'='"},
           {"approx --function 1,5", "comma"},
           {"approx --function log(x)", "not finite at"},
           {"approx --function x --cells 1 --mark diagonal --steps 5 --strategy structured", "N2S"},
           {"poisson", "problem is needed"},
           {"poisson --problem layer --source 1", "own data"},
           {"poisson --source 1 --grid 9", "--exact"},
           {"poisson --source 1 --neumann middle:1", "sides"},
           {"poisson --source 1 --tolerance 1", "--mark error"},
           {"check @missing.lr", "cannot read"},
           {"eval @keep.lr", "needs points"},
           {"eval @keep.lr --at 3,0", "outside"},
           {"convert @keep.lr", "-o FILE"},
           {"fit @keep.lr", "keep.lr:"}}) {
    const Run result = run(folder, line);
    const std::string context = line + (" gave " + result.outcome.message);
    INFO(context);
    CHECK(result.outcome.status == 2);
    CHECK(has(result.outcome.message, cause));
    CHECK_FALSE(has(result.output, "Stopped"));
  }
  CHECK(folder.read("keep.lr") == kept);
  CHECK(folder.file_count() == 1);
}

TEST_CASE("every subcommand has help with an example") {
  for (const std::string name : {"reproduce", "refine", "approx", "poisson", "fit", "check", "eval", "convert"}) {
    CHECK(has(run({}, name + " --help").output, "Example:\n  weft " + name));
  }
  CHECK(run({}, "--version").output.starts_with("weft 3."));
}

TEST_CASE("text stays text in CSV") {
  cli::Table table;
  table.add_row();
  table.set("name", "a,\"b\"");
  CHECK(table.csv() == "name\n\"a,\"\"b\"\"\"\n");
}

TEST_CASE("reproduce agrees with the paper") {
  const Folder folder;
  const Json result = json_of(folder, "reproduce --out @results");
  CHECK(result["mismatches"].empty());
  CHECK(result["diagonal"][6]["structured"] == 1430);
  CHECK(result["peaks"][6]["n2s2"] == 537);
  CHECK(has(folder.read("results/layer_error_rms.svg"), "N2S2, core marks"));
}
