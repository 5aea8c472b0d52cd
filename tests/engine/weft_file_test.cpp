#include <weft/weft.hpp>

#include "engine/formats/weft_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

Spline graded_sample(Random& random) {
  const Space start = Space::from_knots({2, 3}, random.knots(2, 5, true), random.knots(3, 4, true));
  return random.spline(refined(start, Region::point(random.point(start.domain())), 5, {Strategy::graded}), 2);
}

std::string resealed(std::string bytes) {
  bytes.resize(bytes.size() - detail::WeftTrailer::size);
  detail::WeftTrailer trailer;
  trailer.add(bytes);
  return bytes + trailer.bytes();
}

}  // namespace

TEST_CASE("a .weft file keeps every bit of any space, and refinement goes on from it") {
  const Folder folder;
  Random random(31);
  std::vector<Spline> patches{graded_sample(random), random.general_spline({2, 1}, 3), quarter_ring(),
                              random.spline(diagonal(2, 4, Strategy::n2s2))};
  mark_parametric(patches[0], true);
  write_splines(folder.path("all.weft"), patches);
  SplineFile read = read_splines(folder.path("all.weft"));
  REQUIRE(read.patches.size() == patches.size());
  CHECK(read.notes.empty());
  for (std::size_t i = 0; i < patches.size(); ++i) {
    CHECK(largest_difference(read.patches[i].coefficients(), patches[i].coefficients()) == 0);
    CHECK(functions_of(read.patches[i].space()) == functions_of(patches[i].space()));
    CHECK(read.patches[i].is_rational() == patches[i].is_rational());
    CHECK(is_parametric(read.patches[i]) == (i == 0));
  }
  for (const std::size_t i : {0, 3}) {
    for (Spline* spline : {&patches[i], &read.patches[i]})
      refine(*spline, {7}, {i == 0 ? Strategy::graded : Strategy::n2s2});
    CHECK(contents(read.patches[i]) == contents(patches[i]));
  }

  volume::Space block = volume::Space::uniform({2, 1, 2}, {3, 4, 5});
  volume::refine_elements(block, {7}, {Strategy::graded});
  const std::vector solids{random.spline(block), random.general_volume({1, 2, 1}, 3)};
  write_splines(folder.path("solids.weft"), solids);
  const volume::SplineFile volumes = volume::read_splines(folder.path("solids.weft"));
  for (std::size_t i = 0; i < solids.size(); ++i) {
    CHECK(largest_difference(volumes.patches.at(i).coefficients(), solids[i].coefficients()) == 0);
    CHECK(functions_of(volumes.patches[i].space()) == functions_of(solids[i].space()));
  }
  CHECK_REFUSES(read_splines(folder.path("solids.weft")), InputError, "this is a volume");
}

TEST_CASE("a graded space takes little more than its coefficients in a .weft file") {
  const Folder folder;
  const Space space = diagonal(2, 9, Strategy::graded);
  write_splines(folder.path("u.weft"), {Random(1).spline(space)});
  CHECK(folder.read("u.weft").size() < 10 * space.function_count());
}

TEST_CASE("a damaged .weft file is refused, and one with a right checksum is still checked") {
  Random random(32);
  const Folder folder;
  write_splines(
      folder.path("u.weft"),
      {random.spline(refined(Space::uniform({1, 2}, {3, 3}), Region::point({0.4, 0.4}), 2, {Strategy::graded})),
       random.spline(diagonal(1, 2, Strategy::n2s2))});
  const std::string whole = folder.read("u.weft");
  const auto read = [](const std::string& bytes) { return detail::read_any_splines("u.weft", bytes, {}); };
  for (std::size_t i = 0; i < whole.size(); i += 3) {
    std::string changed = whole;
    changed[i] = static_cast<char>(changed[i] ^ 1 << i % 8);
    CHECK_REFUSES(read(changed), InputError, "damaged");
    CHECK_REFUSES(read(whole.substr(0, i)), InputError, "cut off");
    try {
      CHECK(read(resealed(changed)).size() == 2);
    } catch (const InputError& error) {
      CHECK(std::string_view(error.what()).starts_with("u.weft:"));
    }
  }
  CHECK_REFUSES(read(whole + '\n'), InputError, "length");
  std::string later = whole;
  later[detail::weft_signature.size()] = 2;
  CHECK_REFUSES(read(resealed(later)), InputError, "later release");
  CHECK_REFUSES(read("1 2 3 and no signature"), InputError, "not a .weft file");
}

TEST_CASE("a .weft file of format version 1 opens") {
  const SplineFile file = read_splines(std::filesystem::path(__FILE__).parent_path() / "version_1.weft");
  REQUIRE(file.patches.size() == 2);
  for (const Spline& map : file.patches)
    CHECK(largest_difference(evaluate(map, {{0.3, 0.7}}), std::array{0.3, 0.7}) < 1e-15);
}
