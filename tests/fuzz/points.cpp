// Any bytes as a point file: either a typed refusal, or points that give a finite fit.
#include <cmath>
#include <cstdlib>

#include <weft/fitting.hpp>
#include <weft/threads.hpp>

#include "engine/formats/formats.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) try {
  using namespace weft::detail;
  static const weft::ThreadLimit limit(1);
  const TextFile file("input", std::string(data, data + size));
  const auto points = (file.text().starts_with("400") ? read_g2_points(file, {}) : read_point_table(file, {})).points;
  const weft::Space start = weft::Space::uniform({2, 1}, {1, 2}, weft::bounding_box(points));
  if (!std::isfinite(weft::fit(start, points, {.max_steps = 1}).quality.rms)) std::abort();
  return 0;
} catch (const weft::InputError&) {
  return 0;
} catch (const weft::LimitError&) {
  return 0;
}
