// Writes the fuzzers' starting inputs below the folder given.
#include <weft/refinement.hpp>

#include "engine/formats/formats.hpp"
#include "tests/support/samples.hpp"

int main(int argc, char** argv) {
  using namespace weft;
  using namespace weft::test::samples;
  const std::filesystem::path root = argc > 1 ? argv[1] : "corpus";
  const auto write_all = [&](const char* target, std::initializer_list<const char*> texts) {
    create_directories(root / target);
    int number = 0;
    for (const char* text : texts) write_text(root / target / detail::join("seed", number++), text);
  };
  write_all("splines", {lr, lr_before_2013, lr_version_1, g2_lr, g2_lr_before_2013, g2_tensor, g2_ring, gismo,
                        gismo_ring, geopdes_0_7, geopdes_ring});
  write_all("points", {"0 0 1\n1 0 2\n0 1 3\n1 1 5\n0.5 0.4 2\n", "Title\nid;x;y;z\n1;0,5;0;1\n2;1;0;2\n3;0;1,25;3\n",
                       "# x y z\n\"0\",0,1\n1,0,2D0,\n0,1,3 # note\n", "400 1 0 0\n3\n0 0 1\n1 0 2\n0 1 3\n"});
  write_all("refinement", {"weft refines, and then it refines again", "0123456789abcdefghijklmnopqrstuvwxyz"});

  Spline spline = Spline::identity(Space::uniform({2, 1}, {3, 2}));
  refine_elements(spline, {0}, {Strategy::min_span});
  insert_lines(spline, {{Axis::y, 0.5, {0, 1.0 / 3}, 2}});
  for (const char* name : {"local.lr", "local.g2", "local.weft"}) write_splines(root / "splines" / name, {spline});

  Spline graded = Spline::identity(Space::uniform({2, 1}, {3, 2}));
  for (int step = 0; step < 2; ++step) refine_elements(graded, {0}, {Strategy::graded});
  write_splines(root / "splines" / "graded.weft", {graded, graded});

  volume::Spline block = volume::Spline::identity(volume::Space::uniform({2, 1, 1}, {2, 2, 1}));
  volume::Spline graded_block = block;
  volume::refine_elements(graded_block, {0}, {Strategy::graded});
  write_splines(root / "splines" / "graded_volume.weft", std::vector{graded_block});
  write_splines(root / "splines" / "block.g2", std::vector{block});
  insert_lines(block, {{Axis::z, 0.5, {{0, 0.5}, {0, 1}}, 2}});
  for (const char* name : {"volume.lr", "volume.g2"}) write_splines(root / "splines" / name, std::vector{block});
}
