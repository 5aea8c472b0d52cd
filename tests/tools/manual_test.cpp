// The manual's worked examples, run as they are printed, against published values and closed forms.
#include <fstream>
#include <iomanip>
#include <numbers>

#include "tests/tools/running.hpp"

namespace weft::test {
namespace {

/// The results of the commands in the first block after a heading.
std::vector<Json> run_section(const std::string& page, const std::string& heading) {
  const Folder folder;
  std::ifstream file(WEFT_DOCS "/" + page);
  std::string line;
  while (std::getline(file, line) && !line.ends_with("# " + heading)) continue;
  while (std::getline(file, line) && line != "```sh") continue;
  std::vector<Json> results;
  std::string command;
  while (std::getline(file, line) && line != "```") {
    std::istringstream words(line);
    for (std::string word; words >> std::quoted(word, '\'', '\0');) {
      const bool is_file =
          word.ends_with(".g2") || word.ends_with(".svg") || word.ends_with(".csv") || word.ends_with(".vtu");
      if (word != "weft" && word != "\\") command += (is_file ? " @" : " ") + word;
    }
    if (!line.ends_with('\\')) results.push_back(json_of(folder, std::exchange(command, {})));
  }
  REQUIRE(!results.empty());
  return results;
}

Json solid(const std::string& heading) { return run_section("solids.md", heading).back(); }

double off_by(const Json& value, double expected) { return std::abs(value.get<double>() / expected - 1); }

TEST_CASE("the manual's NAFEMS benchmarks meet their published values") {
  const Json membrane = solid("NAFEMS LE1: an elliptic membrane");
  CHECK(off_by(membrane["probes"][0]["stress"][1], 92.7) < 0.002);
  CHECK(off_by(membrane["forces"]["bottom"][1], -32.5) < 1e-9);
  CHECK(off_by(membrane["greatest_stress"]["point"][0], 2) < 1e-6);
  CHECK(membrane["greatest_stress"]["singular"] == false);
  CHECK(membrane["along"].size() == 101);
  CHECK(membrane["along"][0]["stress"][1] == membrane["probes"][0]["stress"][1]);

  const Json plate = solid("NAFEMS LE10: a thick plate");
  CHECK(off_by(plate["probes"][0]["stress"][1], -5.38) < 0.01);
  CHECK(has(notes_of(plate), "singular point or line load"));

  const std::vector<double> published{44.623, 130.03, 162.70, 246.05, 379.90, 391.44};
  const Json frequencies = solid("NAFEMS FV32: a tapered membrane")["frequencies"];
  REQUIRE(frequencies.size() == published.size());
  for (std::size_t k = 0; k < published.size(); ++k) CHECK(off_by(frequencies[k], published[k]) < 0.002);
}

TEST_CASE("the manual's solids meet their closed forms") {
  const Json tube = solid("Lamé's cylinder")["probes"][0];
  CHECK(off_by(tube["displacement"][0], 2) < 1e-7);
  CHECK(off_by(tube["stress"][1], 5.0 / 3) < 1e-5);
  const Json sphere = solid("Lamé's sphere")["probes"][0];
  CHECK(off_by(sphere["displacement"][0], 0.8) < 1e-5);
  CHECK(off_by(sphere["stress"][1], 5.0 / 7) < 2e-3);
  const Json bar = solid("A heated bar");
  CHECK(off_by(bar["probes"][0]["stress"][0], -200) < 1e-9);
  CHECK(off_by(bar["forces"]["right"][0], -200) < 1e-9);
  CHECK(!has(notes_of(bar), "singular point"));
  const Json beam = solid("A simply supported beam");
  CHECK(off_by(beam["probes"][0]["displacement"][1], -5 * 10 * 1e8 / (384 * 1e8 / 12)) < 1e-3);
  CHECK(off_by(beam["probes"][0]["stress"][0], 75000) < 1e-3);
  for (const char* support : {"left&bottom", "right&bottom"}) CHECK(off_by(beam["forces"][support][1], 500) < 1e-6);
  CHECK(off_by(solid("Cook's membrane")["probes"][0]["displacement"][1], 8.080) < 0.02);
}

void check_cavity(const std::string& heading, const std::array<double, 3>& published, double tolerance) {
  const std::vector<Json> lines = run_section("fields.md", heading);
  std::array<std::vector<double>, 2> values;
  for (std::size_t k = 0; k < 2; ++k) {
    for (const Json& sample : lines[k]["along"]) values[k].push_back(sample["velocity"][k]);
  }
  CHECK(std::abs(std::ranges::min(values[0]) - published[0]) < tolerance);
  CHECK(std::abs(std::ranges::max(values[1]) - published[1]) < tolerance);
  CHECK(std::abs(std::ranges::min(values[1]) - published[2]) < tolerance);
}

TEST_CASE("the manual's cavities meet their published values") {
  check_cavity("The cavity at Re 100", {-0.2140424, 0.1795728, -0.2538030}, 1e-4);
  check_cavity("The cavity at Re 1000", {-0.3885698, 0.3769447, -0.5270771}, 1e-3);
}

TEST_CASE("the manual's cylinder and L-shape meet their published values") {
  const Json channel = run_section("fields.md", "Flow past a cylinder").back();
  CHECK(off_by(channel["forces"].front()[0], -5.57953523 / 500) < 1e-4);
  CHECK(off_by(channel["forces"].front()[1], -0.01061895 / 500) < 1e-2);
  CHECK(off_by(channel["probes"][0]["pressure"].get<double>() - channel["probes"][1]["pressure"].get<double>(),
               0.11752017) < 1e-3);

  constexpr double square = std::numbers::pi * std::numbers::pi;
  const std::vector<double> published{1.47562182, 3.53403137, square, square, 11.38947940};
  const Json found = run_section("fields.md", "Maxwell on the L-shape").back()["eigenvalues"];
  for (std::size_t k = 0; k < published.size(); ++k) CHECK(std::abs(found[k].get<double>() - published[k]) < 1e-6);
}

}  // namespace
}  // namespace weft::test
